import { asciiText } from "../bytes.js"

const KEEPING_BOM = { ignoreBOM: true }
const STREAM = { stream: true }

/**
 * Decodes UTF-8 that comes in chunks, less a first byte order mark. A TextDecoder is several times slower once it has been
 * asked to stream, so that is left to a second one, for the chunks that may cut a character.
 */
export class Utf8Stream {
  private readonly whole = new TextDecoder("utf-8", KEEPING_BOM)
  private streaming: InstanceType<typeof TextDecoder> | undefined
  private mayBeInCharacter = false
  private hasText = false

  push(chunk: Uint8Array): string {
    const last = chunk[chunk.length - 1]
    if (last === undefined) return ""
    const isWhole = last < 0x80 && !this.mayBeInCharacter
    this.mayBeInCharacter = last >= 0x80
    const text = isWhole
      ? (asciiText(chunk) ?? this.whole.decode(chunk))
      : (this.streaming ??= new TextDecoder("utf-8", KEEPING_BOM)).decode(chunk, STREAM)
    if (this.hasText || text === "") return text
    this.hasText = true
    return text.startsWith("\ufeff") ? text.slice(1) : text
  }

  end(): string {
    return this.streaming?.decode() ?? ""
  }
}
