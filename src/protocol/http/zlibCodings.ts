// The codings that node:zlib undoes.
import type { Transform } from "node:stream"
import type * as NodeZlib from "node:zlib"
import { asPlain, concat, NO_BYTES } from "../bytes.js"
import { builtin } from "../runtime/node.js"
import { hasZlibHeader } from "./zlibHeader.js"

interface Codec {
  readonly whole: (bytes: Uint8Array, options: { maxOutputLength: number; finishFlush?: number }) => Uint8Array
  readonly stream: (options: { chunkSize: number }) => Transform & NodeZlib.Zlib
  /** How many bytes may follow the end of the coding. Undefined allows any number. */
  readonly maxLeftover?: number
}

/** Needs the first two bytes of the body. */
type CodecFor = (start: Uint8Array) => Codec

export interface ZlibCoding {
  readonly whole: Codec["whole"]
  readonly decompressor: () => Decompressor
}

const OUTPUT_SIZE = 64 * 1024

// Raw deflate has no signature and no checksum, and plain text often reads as a few bytes of it. Only what is left over
// gives that away. Four bytes may be the checksum of a wrapper whose start was taken off.
const RAW_LEFTOVER = 4

const tooMuchLeftOver = (): Error => new Error("more follows its end")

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

/** A zlib stream that is asked for output, so that a small input never expands faster than it is consumed. */
class Decompressor {
  /** `idle` needs more input, `working` has input that it has not finished with, and `ended` has given all its output. */
  state: "idle" | "working" | "ended" = "idle"
  onChange: (() => void) | undefined
  private start = NO_BYTES
  private inputLength = 0
  private error: unknown
  private codec: Codec | undefined
  private zlib: ReturnType<Codec["stream"]> | undefined

  constructor(private readonly codecFor: CodecFor) {}

  /** How much input came after the end of the coding. */
  get leftover(): number {
    return this.state === "ended" ? this.inputLength - (this.zlib?.bytesWritten ?? 0) : 0
  }

  get failure(): unknown {
    return this.error ?? (this.leftover > (this.codec?.maxLeftover ?? Infinity) ? tooMuchLeftOver() : undefined)
  }

  read(): Uint8Array | undefined {
    const output = this.zlib?.read() as Uint8Array | null | undefined
    return output ? asPlain(output) : undefined
  }

  write(chunks: ReadonlyArray<Uint8Array>): void {
    for (const chunk of chunks) this.inputLength += chunk.length
    if (this.state === "ended") return
    const input = concat([this.start, ...chunks])
    const isTooShortToTell = this.zlib === undefined && input.length < 2
    this.start = isTooShortToTell ? input : NO_BYTES
    if (isTooShortToTell) return
    this.state = "working"
    this.open(input).write(input, () => {
      if (this.state === "working") this.state = "idle"
      this.onChange?.()
    })
  }

  end(): void {
    if (this.state === "ended") return
    // An empty body is empty under any label.
    const isEmpty = this.zlib === undefined && this.start.length === 0
    this.state = isEmpty ? "ended" : "working"
    if (!isEmpty) this.open(this.start).end(this.start.length === 0 ? undefined : this.start)
  }

  close(): void {
    this.zlib?.destroy()
  }

  private open(start: Uint8Array): Transform {
    this.codec ??= this.codecFor(start)
    return (this.zlib ??= this.codec
      .stream({ chunkSize: OUTPUT_SIZE })
      .on("readable", () => this.onChange?.())
      .on("end", () => this.change(() => (this.state = "ended")))
      .on("error", (error) => this.change(() => (this.error = error))))
  }

  private change(update: () => unknown): void {
    update()
    this.onChange?.()
  }
}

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

const codingOf = (codecFor: CodecFor): ZlibCoding => ({
  whole: (bytes, options) => codecFor(bytes).whole(bytes, options),
  decompressor: () => new Decompressor(codecFor)
})

const codingsOf = (zlib: typeof NodeZlib): Map<string, ZlibCoding> => {
  const gzip: Codec = { whole: zlib.gunzipSync, stream: zlib.createGunzip }
  const brotli: Codec = { whole: zlib.brotliDecompressSync, stream: zlib.createBrotliDecompress }
  const wrapped: Codec = { whole: zlib.inflateSync, stream: zlib.createInflate }
  const raw = rawDeflate(zlib)
  const codings = new Map([
    ["gzip", codingOf(() => gzip)],
    ["deflate", codingOf((start) => (hasZlibHeader(start) ? wrapped : raw))],
    ["br", codingOf(() => brotli)]
  ])
  const { zstdDecompressSync: whole, createZstdDecompress: stream } = zlib as {
    zstdDecompressSync?: Codec["whole"]
    createZstdDecompress?: Codec["stream"]
  }
  return whole && stream && isSoundZstd(whole)
    ? codings.set(
        "zstd",
        codingOf(() => ({ whole, stream }))
      )
    : codings
}

const zlib = builtin("zlib")

/** Undefined where there is no zlib. */
export const ZLIB_CODINGS: ReadonlyMap<string, ZlibCoding> | undefined = zlib && codingsOf(zlib)
