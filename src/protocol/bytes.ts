import { Buffer } from "node:buffer"

export const NO_BYTES: Uint8Array = new Uint8Array(0)

/** The same memory as a Buffer, for its search and text methods. */
export const asBuffer = (bytes: Uint8Array): Buffer =>
  Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength)

/** The same memory as a plain Uint8Array, so that callers never meet Buffer's different `slice` and equality. */
export const asPlain = (bytes: Uint8Array): Uint8Array =>
  new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.byteLength)

export const utf8 = (text: string): Uint8Array => asPlain(Buffer.from(text))

export const base64 = (text: string): string => Buffer.from(text).toString("base64")

/** Memory that is not zeroed first, so every byte must be written before anyone sees it. */
export const allocate = (length: number): Uint8Array => new Uint8Array(Buffer.allocUnsafeSlow(length).buffer, 0, length)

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
