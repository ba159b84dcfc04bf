// Turns what the function of `Transport.make` answers into a Response, under the request's limits.
import * as Effect from "effect/Effect"
import type * as Stream from "effect/Stream"
import { callback, catchError } from "../../effect/runtime.js"
import { fromPull, fromScoped, isStream, toPull } from "../../effect/stream.js"
import { NO_BYTES, slices, utf8 } from "../../protocol/bytes.js"
import { Fault } from "../../protocol/fault.js"
import { hasNoBody, parseContentLength, tokenList } from "../../protocol/http/fields.js"
import { bodyTooLarge, headersTooLarge, truncated, wireLimit } from "../../protocol/limits.js"
import { isHttpError, toRequestError } from "../errors/failures.js"
import { ConnectError, type HttpError, RequestError, TimeoutError } from "../errors/httpErrors.js"
import { fieldsOf, headersFrom, type Input as HeadersInput } from "../headers/headersValue.js"
import type { Prepared } from "../request/prepare.js"
import type { Request } from "../request/requestValue.js"
import { DecompressedHeaders } from "../response/decompressedHeaders.js"
import { isBodyDiscarded } from "../response/discardedBody.js"
import {
  type BodyStream,
  NO_TIMINGS,
  type Response,
  ResponseValue,
  withBytes,
  withStream
} from "../response/responseValue.js"
import { isRecord, onlyOptions } from "../settings/checks.js"
import { collectBytes, fromBytes } from "../streams.js"
import { race, type Watchdog } from "./watchdog.js"

/** What a server answered. */
export interface Reply {
  /** Default 200. */
  readonly status?: number | undefined
  readonly statusText?: string | undefined
  readonly headers?: HeadersInput | undefined
  readonly body?: string | Uint8Array | Stream.Stream<Uint8Array, unknown> | undefined
  /** Where it came from, if that is not the request's URL. */
  readonly url?: string | undefined
  /** Whether Content-Encoding has been undone, so that neither it nor Content-Length describes `body`. Default false. */
  readonly decompressed?: boolean | undefined
}

/** Of a body that nobody will read, this much is drained, for this many milliseconds, to keep the connection. */
const MAX_DRAINED = 64 * 1024
const DRAIN_WAIT = 100

const drainWait = callback<Uint8Array>((resume) => {
  const timer = setTimeout(() => resume(Effect.succeed(NO_BYTES)), DRAIN_WAIT)
  return Effect.sync(() => clearTimeout(timer))
})

export const wrongAnswer = (problem: string): Fault =>
  new Fault("InvalidRequest", `the function of Transport.make ${problem}`)

/** An error of the function's own making holds the request that it was given. The caller's takes its place. */
export const toHttpError = (request: Request, error: unknown): HttpError => {
  if (!isHttpError(error)) return toRequestError(request, error)
  if (error.request === request) return error
  const common = { request, description: error.description, cause: error.cause }
  if (error._tag === "TimeoutError") return new TimeoutError({ ...common, phase: error.phase })
  if (error._tag === "RequestError") return new RequestError({ ...common, reason: error.reason, code: error.code })
  return new ConnectError({ ...common, reason: error.reason, code: error.code, status: error.status })
}

const replyOf = (answer: unknown): Reply => {
  if (answer instanceof ResponseValue) {
    const { status, statusText, headers, url } = answer
    return { status, statusText, headers, url, body: answer.stream ?? answer.body }
  }
  if (!isRecord(answer) || Symbol.toStringTag in answer) {
    throw wrongAnswer("must give a Response of this library, or an object such as { status, headers, body }")
  }
  onlyOptions("a transport's reply", answer, ["status", "statusText", "headers", "body", "url", "decompressed"])
  const { status = 200, statusText = "", url = "", body = "" } = answer
  if (!Number.isInteger(status)) throw wrongAnswer("gave a status that is not a whole number")
  if (typeof statusText !== "string" || typeof url !== "string")
    throw wrongAnswer("gave a statusText or url that is no string")
  if (typeof body !== "string" && !(body instanceof Uint8Array) && !isStream(body)) {
    throw wrongAnswer("gave a body that is not text, bytes or a Stream")
  }
  return answer
}

/** One exchange, from the moment that its head has come. */
export class Incoming {
  readonly head: Response
  readonly isDiscarded: boolean
  private readonly timings = { ...NO_TIMINGS }
  private readonly content: Uint8Array | Stream.Stream<Uint8Array, unknown>
  private readonly stated: string | undefined

  /** Throws a Fault. */
  constructor(
    private readonly prepared: Prepared,
    private readonly watchdog: Watchdog,
    private readonly startedAt: number,
    answer: unknown
  ) {
    const { request, target, settings } = prepared
    const { status = 200, statusText = "", url, body = NO_BYTES, decompressed, headers: given } = replyOf(answer)
    const asSent = headersFrom(given ?? [])
    if (asSent.problem !== undefined) throw wrongAnswer(`gave wrong headers: ${asSent.problem}`)
    if (asSent.fields.join(": ").length > settings.maxHeadersLength) {
      throw headersTooLarge("the response headers", settings.maxHeadersLength)
    }
    const isEmpty = hasNoBody(request.method, status)
    const isDecompressed = decompressed === true && !isEmpty
    if (
      isDecompressed &&
      !settings.decompress &&
      tokenList(asSent.get("content-encoding")).some((coding) => coding !== "identity")
    ) {
      throw new Fault(
        "ContentEncoding",
        "the transport decompressed the body, but decompress(false) and download need it as it was sent; use NodeTransport"
      )
    }
    const headers = isDecompressed ? new DecompressedHeaders(asSent) : asSent
    this.content = isEmpty ? NO_BYTES : typeof body === "string" ? utf8(body) : body
    this.stated = isEmpty || headers.has("transfer-encoding") ? undefined : headers.get("content-length")
    this.timings.total = this.timings.firstByte = performance.now() - startedAt
    this.head = new ResponseValue({
      request,
      url: url === undefined || url === target.origin + target.path ? target.href : url,
      status,
      statusText,
      headers,
      protocol: answer instanceof ResponseValue ? answer.protocol : "http/1.1",
      peerAddress: answer instanceof ResponseValue ? answer.peerAddress : undefined,
      timings: this.timings,
      body: NO_BYTES,
      contentLength: 0
    })
    this.isDiscarded = isBodyDiscarded(request, status, asSent)
  }

  get streamed(): Effect.Effect<Response, HttpError> {
    return this.withBody(this.prepared.settings.maxStreamedLength, (body, length) =>
      Effect.succeed(withStream(this.head, body, length))
    )
  }

  get buffered(): Effect.Effect<Response, HttpError> {
    const bytes = this.withBody(this.prepared.settings.maxBufferedLength, (body) => collectBytes(body))
    return Effect.map(bytes, (body) => withBytes(this.head, body))
  }

  /** The response gets its body only if all of it comes soon. */
  get drained(): Effect.Effect<Response> {
    const limit = Math.min(this.prepared.settings.maxBufferedLength, MAX_DRAINED)
    const bytes = catchError(
      this.withBody(limit, (body) => collectBytes(body)),
      () => Effect.succeed(NO_BYTES)
    )
    return Effect.map(race(bytes, drainWait), (body) => withBytes(this.head, body))
  }

  private withBody<A>(
    limit: number,
    use: (body: BodyStream, length: number | undefined) => Effect.Effect<A, HttpError>
  ): Effect.Effect<A, HttpError> {
    const { content, stated } = this
    const allowed = wireLimit(fieldsOf(this.head.headers), limit)
    const measure = (): number | undefined => {
      const length =
        stated !== undefined ? parseContentLength(stated) : content instanceof Uint8Array ? content.length : undefined
      if ((length ?? 0) > allowed) throw bodyTooLarge(limit)
      return length
    }
    return Effect.flatMap(Effect.try({ try: measure, catch: (fault) => this.errorFor(fault) }), (length) => {
      let received = 0
      const check = (chunks: ReadonlyArray<Uint8Array> | undefined): Array<Uint8Array> | undefined => {
        if (chunks === undefined) {
          if (received < (length ?? 0)) throw truncated(received, length)
          this.timings.total = performance.now() - this.startedAt
          return undefined
        }
        for (const chunk of chunks) {
          if (!(chunk instanceof Uint8Array)) throw wrongAnswer("gave a Stream of something other than bytes")
          received += chunk.length
        }
        if (received > allowed) throw bodyTooLarge(limit)
        if (received > (length ?? Infinity)) {
          throw new Fault("Protocol", `the body is longer than its Content-Length of ${length} bytes`)
        }
        return chunks.flatMap((chunk) => slices(chunk, this.prepared.settings.bufferSize))
      }
      return use(this.read(check), length)
    })
  }

  private read(check: (chunks: ReadonlyArray<Uint8Array> | undefined) => Array<Uint8Array> | undefined): BodyStream {
    const { content } = this
    const source: Stream.Stream<Uint8Array, unknown> = content instanceof Uint8Array ? fromBytes(content) : content
    const typed = (error: unknown): HttpError => this.errorFor(error)
    // A server that has accepted the request may still be reading it. One that has refused it wants no more.
    const ended = Effect.as(this.head.status < 300 ? this.watchdog.sent : Effect.void, undefined)
    return fromScoped(
      Effect.map(toPull(source), (pull) => {
        const checked = Effect.flatMap(this.watchdog.guard("body", Effect.mapError(pull, typed)), (chunks) =>
          Effect.try({ try: () => check(chunks), catch: typed })
        )
        return fromPull(Effect.flatMap(checked, (chunks) => (chunks === undefined ? ended : Effect.succeed(chunks))))
      })
    )
  }

  private errorFor(error: unknown): HttpError {
    return this.watchdog.failure ?? toHttpError(this.prepared.request, error)
  }
}
