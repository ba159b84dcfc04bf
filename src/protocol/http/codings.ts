// Content and transfer codings (RFC 9110 section 8.4), undone with node:zlib where there is one.
import type { Transform } from "node:stream"
import type * as NodeZlib from "node:zlib"
import { Fault } from "../fault.js"
import { builtin } from "../runtime/node.js"
import { tokenList } from "./fields.js"

export interface Codec {
  readonly whole: (bytes: Uint8Array, options: { maxOutputLength: number; finishFlush?: number }) => Uint8Array
  readonly stream: (options: { chunkSize: number }) => Transform & NodeZlib.Zlib
  /** How many bytes may follow the end of the coding. Undefined allows any number. */
  readonly maxLeftover?: number
}

/** Needs the first two bytes of the body. */
export type CodecFor = (start: Uint8Array) => Codec

export interface Coding {
  readonly name: string
  /** Undefined where there is no zlib. */
  readonly codecFor: CodecFor | undefined
}

const MAX_STACKED = 5

// Raw deflate has no signature and no checksum, and plain text often reads as a few bytes of it. Only what is left over
// gives that away. Four bytes may be the checksum of a wrapper whose start was taken off.
const RAW_LEFTOVER = 4

export const tooMuchLeftOver = (): Error => new Error("more follows its end")

const rawDeflate = (zlib: typeof NodeZlib): Codec => ({
  whole: (bytes, options) => {
    const result: unknown = zlib.inflateRawSync(bytes, { ...options, info: true })
    const { buffer, engine } = result as { buffer: Uint8Array; engine: NodeZlib.Zlib }
    if (bytes.length - engine.bytesWritten > RAW_LEFTOVER) throw tooMuchLeftOver()
    return buffer
  },
  stream: zlib.createInflateRaw,
  maxLeftover: RAW_LEFTOVER
})

// RFC 1950 section 2.2. Many servers leave this wrapper off.
export const hasZlibHeader = ([first = 0, second = 0]: Uint8Array): boolean =>
  (first & 0x0f) === 8 && first >> 4 <= 7 && (first * 256 + second) % 31 === 0

/** A whole frame that holds one byte (RFC 8878 section 3.1.1). */
const ZSTD_FRAME = [0x28, 0xb5, 0x2f, 0xfd, 0x20, 0x01, 0x09, 0x00, 0x00, 0x61]

/** Node's first zstd decoders stop after one frame, and take a cut one for whole. Either would lose part of a body. */
const isSoundZstd = (whole: Codec["whole"]): boolean => {
  const lengthOf = (bytes: ReadonlyArray<number>): number | undefined => {
    try {
      return whole(Uint8Array.from(bytes), { maxOutputLength: 64 }).length
    } catch {
      return undefined
    }
  }
  return lengthOf([...ZSTD_FRAME, ...ZSTD_FRAME]) === 2 && lengthOf(ZSTD_FRAME.slice(0, -1)) === undefined
}

const zlibCodings = (zlib: typeof NodeZlib): Map<string, CodecFor> => {
  const gzip: Codec = { whole: zlib.gunzipSync, stream: zlib.createGunzip }
  const brotli: Codec = { whole: zlib.brotliDecompressSync, stream: zlib.createBrotliDecompress }
  const wrapped: Codec = { whole: zlib.inflateSync, stream: zlib.createInflate }
  const raw = rawDeflate(zlib)
  const codings = new Map<string, CodecFor>([
    ["gzip", () => gzip],
    ["deflate", (start) => (hasZlibHeader(start) ? wrapped : raw)],
    ["br", () => brotli]
  ])
  const { zstdDecompressSync: whole, createZstdDecompress: stream } = zlib as {
    zstdDecompressSync?: Codec["whole"]
    createZstdDecompress?: Codec["stream"]
  }
  return whole && stream && isSoundZstd(whole) ? codings.set("zstd", () => ({ whole, stream })) : codings
}

const zlib = builtin("zlib")

// Without zlib the runtime's DecompressionStream is tried. Only the first two are sure to be there, and are asked for.
const known = zlib ? zlibCodings(zlib) : new Map(["gzip", "deflate", "br", "zstd"].map((name) => [name, undefined]))

export const ACCEPT_ENCODING: string = zlib ? [...known.keys()].join(", ") : "gzip, deflate"

/** The codings to undo, outermost first, up to the first that is unknown. Throws a Fault if there are too many. */
export const codingsToUndo = (...headers: ReadonlyArray<string | undefined>): Array<Coding> => {
  const codings: Array<Coding> = []
  for (const name of tokenList(headers.join()).reverse()) {
    if (name === "chunked" || name === "identity" || name === "none") continue
    const usualName = name === "x-gzip" ? "gzip" : name
    if (!known.has(usualName)) break
    if (codings.push({ name, codecFor: known.get(usualName) }) > MAX_STACKED) {
      throw new Fault(
        "ContentEncoding",
        `the body has more than ${MAX_STACKED} codings; decompress(false) gives it raw`
      )
    }
  }
  return codings
}
