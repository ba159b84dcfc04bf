// Bytes and their spellings as text. Buffer is many times quicker than the rest, so it is used wherever there is one.
import { builtin } from "./runtime/node.js"
import * as Portable from "./runtime/portableBytes.js"

const node = /* @__PURE__ */ builtin("buffer")

export const NO_BYTES: Uint8Array = new Uint8Array(0)

export const MAX_BYTES_LENGTH: number = node?.constants.MAX_LENGTH ?? 2 ** 31 - 1

/** V8's limit is the lowest among the engines. */
export const MAX_STRING_LENGTH: number = node?.constants.MAX_STRING_LENGTH ?? 2 ** 29 - 24

/** The same memory as a plain Uint8Array, so that callers never meet Buffer's different `slice` and equality. */
export const asPlain = (bytes: Uint8Array): Uint8Array =>
  new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.byteLength)

const viaBuffer = (bytes: Uint8Array, encoding: "utf8" | "latin1" | "base64" | "hex"): string | undefined =>
  node?.Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength).toString(encoding)

export const utf8 = (text: string): Uint8Array =>
  node === undefined ? new TextEncoder().encode(text) : asPlain(node.Buffer.from(text))

export const utf8Length = (text: string): number => node?.Buffer.byteLength(text) ?? utf8(text).length

export const isUtf8 = (bytes: Uint8Array): boolean => (node ?? Portable).isUtf8(bytes)

/** Undefined unless it is all ASCII and there is a Buffer, which reads that many times quicker than UTF-8. */
export const asciiText = (bytes: Uint8Array): string | undefined =>
  node?.isAscii?.(bytes) ? viaBuffer(bytes, "latin1") : undefined

/** Keeps a byte order mark. */
export const utf8Text = (bytes: Uint8Array): string =>
  viaBuffer(bytes, "utf8") ?? new TextDecoder("utf-8", { ignoreBOM: true }).decode(bytes)

/** One character for each byte. */
export const toLatin1 = (bytes: Uint8Array): string => viaBuffer(bytes, "latin1") ?? Portable.toLatin1(bytes)

export const fromLatin1 = (text: string): Uint8Array =>
  node === undefined ? Portable.fromLatin1(text) : asPlain(node.Buffer.from(text, "latin1"))

export const toBase64 = (bytes: Uint8Array): string => viaBuffer(bytes, "base64") ?? Portable.toBase64(bytes)

/** Skips what is not Base64. The copy keeps Buffer's shared pool from callers. */
export const fromBase64 = (text: string): Uint8Array =>
  node === undefined ? Portable.fromBase64(text) : new Uint8Array(node.Buffer.from(text, "base64"))

export const base64 = (text: string): string => node?.Buffer.from(text).toString("base64") ?? toBase64(utf8(text))

export const toHex = (bytes: Uint8Array): string =>
  viaBuffer(bytes, "hex") ?? Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("")

/** Whether the UTF-8 of `text` is among the bytes. */
export const includesText = (bytes: Uint8Array, text: string): boolean =>
  node?.Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength).includes(text) ??
  toLatin1(bytes).includes(toLatin1(utf8(text)))

/** Memory that may not be zeroed first, so every byte must be written before anyone sees it. */
export const allocate = (length: number): Uint8Array =>
  node === undefined ? new Uint8Array(length) : new Uint8Array(node.Buffer.allocUnsafeSlow(length).buffer, 0, length)

export const concat = (chunks: ReadonlyArray<Uint8Array>): Uint8Array => {
  if (node !== undefined) return asPlain(node.Buffer.concat(chunks))
  const collector = new ByteCollector()
  for (const chunk of chunks) collector.add(chunk)
  return collector.finish()
}

/** A stated length is only a claim, so it reserves no more than this ahead of the bytes. */
const MAX_RESERVED = 16 * 1024 * 1024

/** Gathers chunks by copying them, so that memory follows the byte count however small the chunks are. */
export class ByteCollector {
  length = 0
  private store = NO_BYTES

  constructor(private readonly expected = 0) {}

  add(chunk: Uint8Array): void {
    const needed = this.length + chunk.length
    if (needed > this.store.length) this.grow(needed)
    this.store.set(chunk, this.length)
    this.length = needed
  }

  finish(): Uint8Array {
    return this.length === this.store.length ? this.store : this.store.slice(0, this.length)
  }

  private grow(needed: number): void {
    const trustsClaim = this.expected >= needed && (this.expected <= MAX_RESERVED || this.expected <= needed * 4)
    const larger = allocate(trustsClaim ? this.expected : Math.max(needed, this.store.length * 2))
    if (this.length > 0) larger.set(this.store.subarray(0, this.length))
    this.store = larger
  }
}

/** Views of at most `size` bytes that cover `bytes` in order. */
export const slices = (bytes: Uint8Array, size: number): Array<Uint8Array> => {
  const views: Array<Uint8Array> = []
  for (let at = 0; at < bytes.length; at += size) views.push(bytes.subarray(at, at + size))
  return views
}

/** V8 maps fresh memory for each string that is much longer, which takes longer than decoding it. */
export const DECODED_AT_ONCE = 32 * 1024
