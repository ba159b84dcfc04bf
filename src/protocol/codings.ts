// Content and transfer codings (RFC 9110 section 8.4), undone with node:zlib.
import type { Transform } from "node:stream"
import zlib from "node:zlib"
import { Fault } from "./fault.js"
import { tokenList } from "./fields.js"

interface Codec {
  readonly whole: (bytes: Uint8Array, options: { maxOutputLength: number; finishFlush?: number }) => Uint8Array
  readonly stream: (options: { chunkSize: number }) => Transform
}

export interface Coding {
  readonly name: string
  /** Needs the first two bytes of the body. */
  readonly codecFor: (start: Uint8Array) => Codec
}

const MAX_STACKED = 5
const gzip: Codec = { whole: zlib.gunzipSync, stream: zlib.createGunzip }
const brotli: Codec = { whole: zlib.brotliDecompressSync, stream: zlib.createBrotliDecompress }
const wrappedDeflate: Codec = { whole: zlib.inflateSync, stream: zlib.createInflate }
const rawDeflate: Codec = { whole: zlib.inflateRawSync, stream: zlib.createInflateRaw }

// RFC 1950 section 2.2. Many servers leave this wrapper off.
const hasZlibHeader = ([first = 0, second = 0]: Uint8Array): boolean =>
  (first & 0x0f) === 8 && first >> 4 <= 7 && (first * 256 + second) % 31 === 0

const known = new Map<string, Coding["codecFor"]>([
  ["gzip", () => gzip],
  ["deflate", (start) => (hasZlibHeader(start) ? wrappedDeflate : rawDeflate)],
  ["br", () => brotli]
])

// Node 22.15 and later.
const { zstdDecompressSync, createZstdDecompress } = zlib as {
  zstdDecompressSync?: Codec["whole"]
  createZstdDecompress?: Codec["stream"]
}
if (zstdDecompressSync && createZstdDecompress) {
  known.set("zstd", () => ({ whole: zstdDecompressSync, stream: createZstdDecompress }))
}

export const ACCEPT_ENCODING: string = [...known.keys()].join(", ")

/** The codings to undo, outermost first, up to the first that is unknown. Throws a Fault if there are too many. */
export const codingsToUndo = (...headers: ReadonlyArray<string | undefined>): Array<Coding> => {
  const codings: Array<Coding> = []
  for (const name of tokenList(headers.join()).reverse()) {
    if (name === "chunked" || name === "identity" || name === "none") continue
    const codecFor = known.get(name === "x-gzip" ? "gzip" : name)
    if (codecFor === undefined) break
    if (codings.push({ name, codecFor }) > MAX_STACKED) {
      throw new Fault(
        "ContentEncoding",
        `the body has more than ${MAX_STACKED} codings; decompress(false) gives it raw`
      )
    }
  }
  return codings
}
