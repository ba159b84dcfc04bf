import type { Transform } from "node:stream"
import * as Effect from "effect/Effect"
import { callback } from "../../effect/runtime.js"
import { fromPull, fromScoped, toPull } from "../../effect/stream.js"
import { type HttpError, RequestError } from "../../model/errors/errors.js"
import type { Request } from "../../model/request/Request.js"
import type { BodyStream } from "../../model/response/responseValue.js"
import { asPlain, concat, NO_BYTES } from "../../protocol/bytes.js"
import { messageOf } from "../../protocol/fault.js"
import { type Codec, type CodecFor, tooMuchLeftOver } from "../../protocol/http/codings.js"

const OUTPUT_SIZE = 64 * 1024
/** Bytes after the end of the coding are ignored, and read only so far as might save the connection. */
const MAX_TRAILING = 64 * 1024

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

export const notDecodable = (request: Request, name: string, cause: unknown): RequestError => {
  const description = `the body is not valid ${name} (${messageOf(cause)}); decompress(false) gives it raw`
  return new RequestError({ request, reason: "ContentEncoding", description, cause })
}

export const decompressStream = (request: Request, source: BodyStream, name: string, codecFor: CodecFor): BodyStream =>
  fromScoped(
    Effect.gen(function* () {
      const pull = yield* toPull(source)
      const decompressor = new Decompressor(codecFor)
      yield* Effect.addFinalizer(() => Effect.sync(() => decompressor.close()))
      let sourceEnded = false
      const isDrained = (): boolean => sourceEnded || decompressor.leftover > MAX_TRAILING

      const feed = Effect.map(pull, (chunks) => {
        sourceEnded = chunks === undefined
        if (chunks === undefined) decompressor.end()
        else decompressor.write(chunks)
        return []
      })

      return fromPull(
        callback<Array<Uint8Array> | undefined, HttpError>((resume) => {
          decompressor.onChange = undefined
          const output = decompressor.read()
          if (output !== undefined) resume(Effect.succeed([output]))
          else if (decompressor.failure !== undefined)
            resume(Effect.fail(notDecodable(request, name, decompressor.failure)))
          else if (decompressor.state === "ended") resume(isDrained() ? Effect.succeed(undefined) : feed)
          else if (decompressor.state === "idle") resume(feed)
          else decompressor.onChange = () => resume(Effect.succeed([]))
        })
      )
    })
  )
