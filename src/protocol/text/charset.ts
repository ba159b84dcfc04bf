// Text is decoded by the caller's choice, else the BOM, else the charset parameter, else an HTML or XML declaration,
// else as UTF-8. Labels are WHATWG's, and an unknown one gives way to the next source.
import { ByteCollector, toLatin1 } from "../bytes.js"
import { parseMediaType } from "../http/mediaType.js"
import { loadDecoders } from "./decoderLibrary.cjs"

interface Decoder {
  decode(bytes?: Uint8Array, options?: { stream?: boolean }): string
}

/** How far into a document a declaration may stand. */
const PRESCAN_LENGTH = 1024
const KEEP_BOM = { ignoreBOM: true }
const wholeUtf8 = new TextDecoder("utf-8", KEEP_BOM)
let decoders: ReturnType<typeof loadDecoders> | undefined

// Node 20 misreads some legacy charsets. The library's tables are large, so it waits for the first such text.
const legacy = (): NonNullable<typeof decoders> => (decoders ??= loadDecoders())

/** The WHATWG name for a label, if there is a decoder for it. */
export const encodingNamed = (label: string | undefined): string | undefined => {
  if (label === undefined) return undefined
  if (/^utf-?8$/i.test(label)) return "utf-8"
  const name = legacy().normalizeEncoding(label)
  return name === null || name === "replacement" ? undefined : name
}

const byteOrderMark = (bytes: Uint8Array): string | undefined => {
  if (bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf) return "utf-8"
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le"
  return bytes[0] === 0xfe && bytes[1] === 0xff ? "utf-16be" : undefined
}

const mayDeclare = (essence: string | undefined): boolean => essence === undefined || /[/+](?:html|xml)$/.test(essence)

const declared = (bytes: Uint8Array, essence: string | undefined): string | undefined => {
  if (!mayDeclare(essence)) return undefined
  const start = toLatin1(bytes.subarray(0, PRESCAN_LENGTH))
  if (!/^\s*</.test(start)) return undefined
  const inXml = /^\s*<\?xml[^>]*\sencoding\s*=\s*["']([^"']+)/.exec(start)
  const inHtml = /<meta[\s/][^>]*?charset\s*=\s*["']?\s*([\w:.-]+)/i.exec(start.replace(/<!--.*?(?:-->|$)/gs, ""))
  const name = encodingNamed((inXml ?? inHtml)?.[1])
  // A declaration that could be read as ASCII is not in UTF-16, whatever it says.
  return name?.startsWith("utf-16") ? "utf-8" : name
}

const chooseEncoding = (bytes: Uint8Array, contentType: string | undefined, choice: string | undefined): string => {
  const certain = encodingNamed(choice) ?? byteOrderMark(bytes)
  if (certain !== undefined) return certain
  if (contentType === "application/json") return "utf-8"
  const type = parseMediaType(contentType)
  return encodingNamed(type?.charset) ?? declared(bytes, type?.essence) ?? "utf-8"
}

// The BOM is cut off beforehand, because Node 24's streaming decoder can also swallow a U+FEFF later in the text.
const decoderFor = (encoding: string): Decoder =>
  encoding === "utf-8" ? new TextDecoder(encoding, KEEP_BOM) : new (legacy().TextDecoder)(encoding, KEEP_BOM)

const withoutBom = (bytes: Uint8Array, encoding: string): Uint8Array =>
  byteOrderMark(bytes) === encoding ? bytes.subarray(encoding === "utf-8" ? 3 : 2) : bytes

export const decodeText = (bytes: Uint8Array, contentType: string | undefined, choice?: string): string => {
  const encoding = chooseEncoding(bytes, contentType, choice)
  return (encoding === "utf-8" ? wholeUtf8 : decoderFor(encoding)).decode(withoutBom(bytes, encoding))
}

/** Decodes a body chunk by chunk, holding back its start only while that could still change the encoding. */
export class StreamDecoder {
  private readonly start = new ByteCollector()
  private readonly awaitsDeclaration: boolean
  private decoder: Decoder | undefined

  constructor(
    private readonly contentType: string | undefined,
    private readonly choice?: string
  ) {
    const type = parseMediaType(contentType)
    this.awaitsDeclaration =
      (encodingNamed(choice) ?? encodingNamed(type?.charset)) === undefined && mayDeclare(type?.essence)
  }

  push(chunk: Uint8Array): string {
    if (this.decoder !== undefined) return this.decoder.decode(chunk, { stream: true })
    this.start.add(chunk)
    const start = this.start.finish()
    if (start.length < 3 && (start[0] ?? 0xef) >= 0xef) return ""
    if (this.awaitsDeclaration && start.length < PRESCAN_LENGTH && /^\s*(?:<|$)/.test(toLatin1(start))) {
      return ""
    }
    const encoding = chooseEncoding(start, this.contentType, this.choice)
    this.decoder = decoderFor(encoding)
    return this.decoder.decode(withoutBom(start, encoding), { stream: true })
  }

  end(): string {
    return this.decoder?.decode() ?? decodeText(this.start.finish(), this.contentType, this.choice)
  }
}
