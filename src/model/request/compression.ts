// Compresses a request's body as it is sent, with the CompressionStream that Node and browsers both have.
import * as Effect from "effect/Effect"
import { identity } from "effect/Function"
import type * as Stream from "effect/Stream"
import { fromPull, fromScoped, toPull } from "../../effect/stream.js"
import { isFtpUrl } from "../../protocol/url/url.js"
import { BodyValue, type Compression, isBody, partsOf } from "../body/bodyValue.js"
import { exactLength } from "../body/exactLength.js"
import type { Interceptor } from "../callInterceptor.js"
import { bodySourceFailed } from "../errors/failures.js"
import { dropHeaders, mergeHeaders } from "../headers/headersValue.js"
import { collectBytes } from "../streams.js"
import { copyRequest, extrasOf, type Request, withExtras, withProblem } from "./requestValue.js"

type Content = Stream.Stream<Uint8Array, unknown>

const ignore = (): void => {}

/** Output is taken as soon as there is any, and input only on demand, so a slow server holds the source back. */
class Compressor {
  private readonly output: Array<Uint8Array> = []
  private readonly writer
  private readonly drained: Promise<void>

  constructor(coding: Compression) {
    const { readable, writable } = new CompressionStream(coding)
    this.writer = writable.getWriter()
    this.drained = readable.pipeTo(new WritableStream({ write: (chunk: Uint8Array) => void this.output.push(chunk) }))
    this.drained.catch(ignore)
  }

  /** Gives the output so far. Undefined ends the input, and gives all the rest. */
  async push(chunks: ReadonlyArray<Uint8Array> | undefined): Promise<Array<Uint8Array>> {
    if (chunks === undefined) await Promise.all([this.writer.close(), this.drained])
    else for (const chunk of chunks) await this.writer.write(chunk)
    return this.output.splice(0)
  }

  abort(): void {
    this.writer.abort().catch(ignore)
  }
}

const compressed = (source: Content, coding: Compression): Content =>
  fromScoped(
    Effect.gen(function* () {
      const pull = yield* toPull(source)
      const compressor = yield* Effect.acquireRelease(
        Effect.try({ try: () => new Compressor(coding), catch: identity }),
        (made) => Effect.sync(() => made.abort())
      )
      let isEnded = false
      const next = Effect.flatMap(pull, (chunks) => {
        isEnded = chunks === undefined
        return Effect.tryPromise({ try: () => compressor.push(chunks), catch: identity })
      })
      return fromPull(Effect.suspend(() => (isEnded ? Effect.succeed(undefined) : next)))
    })
  )

/** The request with its body compressed as a stream, if it asks for that and has a body that still needs it. */
export const withCompressedBody = (request: Request): Request => {
  const { body, headers, url } = request
  const coding = extrasOf(request).compression
  if (coding === undefined || !isBody(body) || body.length === 0 || partsOf(body).compressed) return request
  if (isFtpUrl(url))
    return withProblem(request, "Request.compress is for HTTP; FTP cannot say that a file is compressed")
  if (headers.has("content-encoding")) {
    return withProblem(request, "Request.compress sets Content-Encoding itself, so leave out one or the other")
  }
  const { contentType, replayable, length } = body
  const { secrets, problem } = partsOf(body)
  const stated = headers.get("content-length")
  const content = compressed(exactLength(body.stream, length ?? (stated ? Number(stated) : undefined)), coding)
  return copyRequest(request, {
    body: new BodyValue({ content, contentType, replayable, secrets, problem, compressed: { coding, source: body } }),
    headers: mergeHeaders(
      dropHeaders(headers, (name) => name === "content-length"),
      { "Content-Encoding": coding }
    )
  })
}

/** A request that was taken from a response or an error, as it was before its body was compressed. */
export const withPlainBody = (request: Request): Request => {
  const body = isBody(request.body) ? partsOf(request.body).compressed?.source : undefined
  if (body === undefined) return request
  return copyRequest(request, { body, headers: dropHeaders(request.headers, (name) => name === "content-encoding") })
}

/** A body in memory stays in memory, so that it keeps a Content-Length. */
export const compressBody: Interceptor = (given, next) => {
  const request = withCompressedBody(given)
  const { body } = request
  if (body === given.body || given.body.bytes === undefined) return next(request)
  return Effect.matchEffect(collectBytes(body.stream), {
    onFailure: (cause) => Effect.fail(bodySourceFailed(given, cause)),
    onSuccess: (content) => next(copyRequest(request, { body: new BodyValue({ ...partsOf(body), content }) }))
  })
}

export const withCompression = (request: Request, coding: Compression): Request => {
  if (coding !== "gzip" && coding !== "deflate")
    return withProblem(request, `Request.compress takes "gzip" or "deflate"`)
  const others = extrasOf(request).interceptors.filter((interceptor) => interceptor !== compressBody)
  return withExtras(withPlainBody(request), { compression: coding, interceptors: [...others, compressBody] })
}
