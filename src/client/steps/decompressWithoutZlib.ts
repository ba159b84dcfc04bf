// Decompression by the web's DecompressionStream, for runtimes that have no zlib.
import * as Effect from "effect/Effect"
import type * as Cause from "effect/Cause"
import { catchCause, catchError, forkIn } from "../../effect/runtime.js"
import { fromPull, fromScoped, toPull } from "../../effect/stream.js"
import { type HttpError, RequestError } from "../../model/errors/errors.js"
import type { Request } from "../../model/request/Request.js"
import type { BodyStream } from "../../model/response/responseValue.js"
import { ByteCollector, slices } from "../../protocol/bytes.js"
import { hasZlibHeader } from "../../protocol/http/zlibHeader.js"
import { notDecodable } from "./notDecodable.js"

/** What is written expands all at once, up to a thousandfold, so it is written in small pieces. */
const INPUT_SIZE = 4096

const formatOf = (name: string, start: Uint8Array): string => {
  if (name === "deflate") return hasZlibHeader(start) ? name : "deflate-raw"
  return name === "br" ? "brotli" : name === "x-gzip" ? "gzip" : name
}

const unsupported = (request: Request, name: string, cause: unknown): RequestError => {
  const description = `this runtime cannot decompress ${name}; decompress(false) gives it raw`
  return new RequestError({ request, reason: "ContentEncoding", description, cause })
}

const ignore = (): void => {}

export const decompressWithoutZlib = (request: Request, source: BodyStream, name: string): BodyStream =>
  fromScoped(
    Effect.gen(function* () {
      const pull = yield* toPull(source)
      const collector = new ByteCollector()
      let chunks: ReadonlyArray<Uint8Array> | undefined = []
      while (collector.length < 2 && (chunks = yield* pull)) for (const chunk of chunks) collector.add(chunk)
      const start = collector.finish()
      // An empty body is empty under any label.
      if (start.length === 0) return fromPull<Uint8Array, HttpError, never>(Effect.succeed(undefined))

      const { readable, writable } = yield* Effect.try({
        try: () => new DecompressionStream(formatOf(name, start) as "gzip"),
        catch: (cause) => unsupported(request, name, cause)
      })
      const [reader, writer] = [readable.getReader(), writable.getWriter()]
      yield* Effect.addFinalizer(() => Effect.sync(() => void reader.cancel().catch(ignore)))

      // Nothing tells when a piece has given all its output, so a second fiber writes while this one reads.
      let sourceFailure: Cause.Cause<HttpError> | undefined
      const feed = Effect.gen(function* () {
        for (let input: typeof chunks = [start]; input !== undefined; input = chunks && (yield* pull)) {
          for (const piece of input.flatMap((chunk) => slices(chunk, INPUT_SIZE))) {
            // A refusal reaches the reader too.
            const isTaken = yield* Effect.promise(() => writer.write(piece.slice()).then(() => true, ignore))
            if (!isTaken) return
          }
        }
        writer.close().catch(ignore)
      })
      const abort = (cause: Cause.Cause<HttpError>): Effect.Effect<void> =>
        Effect.sync(() => {
          sourceFailure = cause
          writer.abort().catch(ignore)
        })
      yield* forkIn(Effect.interruptible(catchCause(feed, abort)), yield* Effect.scope)

      const read = Effect.tryPromise({
        try: () => reader.read().then(({ done, value }) => (done ? undefined : [value as Uint8Array])),
        catch: (cause) => notDecodable(request, name, cause)
      })
      return fromPull(
        catchError(read, (error) => (sourceFailure ? Effect.failCause(sourceFailure) : Effect.fail(error)))
      )
    })
  )
