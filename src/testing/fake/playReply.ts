// Plays a scripted reply as a socket would: under the request's timeouts and limits, but on Effect's Clock.
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { fromPull, fromScoped, isStream, toPull } from "../../effect/stream.js"
import type { TimeSpan } from "../../effect/time.js"
import * as Body from "../../model/body/Body.js"
import { partsOf } from "../../model/body/bodyValue.js"
import type { HttpError } from "../../model/errors/errors.js"
import { bodyConsumed, isHttpError, timedOut, toRequestError } from "../../model/errors/failures.js"
import type { Input as HeadersInput } from "../../model/headers/Headers.js"
import { fieldsOf, headersFrom, mergeHeaders } from "../../model/headers/headersValue.js"
import type { Prepared } from "../../model/request/prepare.js"
import type { Request } from "../../model/request/Request.js"
import { extrasOf } from "../../model/request/requestValue.js"
import { millisOf, onlyOptions } from "../../model/settings/checks.js"
import * as Response from "../../model/response/Response.js"
import { type BodyStream, NO_TIMINGS, withBytes, withHead, withStream } from "../../model/response/responseValue.js"
import { PendingTrailers } from "../../model/response/trailers.js"
import type { Phase } from "../../model/settings/kinds.js"
import { collectBytes, fromBytes, transduce } from "../../model/streams.js"
import { withTimeLimit } from "../../model/timeLimit.js"
import { NO_BYTES, slices, utf8 } from "../../protocol/bytes.js"
import { Fault } from "../../protocol/fault.js"
import { hasNoBody, parseContentLength, transferCodings } from "../../protocol/http/fields.js"
import { bodyTooLarge, headersTooLarge, truncated, wireLimit } from "../../protocol/limits.js"
import { isHttp } from "../../protocol/url/url.js"

/** What the fake server does with a request. An empty object is a 200 with no body. */
export interface Reply {
  /** Default 200, or 226 for an FTP URL. */
  readonly status?: number | undefined
  readonly statusText?: string | undefined
  readonly headers?: HeadersInput | undefined
  /** A stream that fails breaks the connection, and one that stalls trips the body timeout. */
  readonly body?: string | Uint8Array | Stream.Stream<string | Uint8Array, unknown> | undefined
  /** Fields that come after the body. */
  readonly trailers?: HeadersInput | undefined
  /** A body to send as JSON, with its Content-Type. */
  readonly json?: unknown
  /** How long the server takes to answer. It trips the request's timeout if it is longer. */
  readonly delay?: TimeSpan | undefined
  /** Fail with this error instead of answering. */
  readonly failure?: ((request: Request) => HttpError) | undefined
}

const WRONG_FAILURE = "has a failure that is not a function from the request to an HttpError"

export const wrongReply = (problem: string): Fault => new Fault("InvalidRequest", `the fake's reply ${problem}`)

const isChunk = (value: unknown): value is string | Uint8Array =>
  typeof value === "string" || value instanceof Uint8Array

/** Throws a Fault. Any object has the shape of a reply, so a wrong one would pass for an empty 200. */
export const checkReply = (reply: Reply): Reply => {
  if (typeof reply !== "object" || reply === null || Array.isArray(reply) || Symbol.toStringTag in reply) {
    throw wrongReply("must be an object such as { status: 404 } or { json }, or from a handler an Effect of one")
  }
  onlyOptions("the fake's reply", reply, [
    "status",
    "statusText",
    "headers",
    "body",
    "trailers",
    "json",
    "delay",
    "failure"
  ])
  const body = reply.body ?? ""
  if (!isChunk(body) && !isStream(body)) {
    throw wrongReply("has a body that is not text, bytes or a Stream; for JSON, use { json }")
  }
  const { status = 200, statusText = "", failure } = reply
  if (!Number.isInteger(status)) throw wrongReply("has a status that is not a whole number")
  if (typeof statusText !== "string") throw wrongReply("has a statusText that is not a string")
  if (failure !== undefined && typeof failure !== "function") throw wrongReply(WRONG_FAILURE)
  millisOf("the delay of the fake's reply", reply.delay, 0)
  return reply
}

/** The error with which a reply fails a request, if it does. */
export const failureOf = ({ failure }: Reply, request: Request): HttpError | undefined => {
  if (typeof failure !== "function") return undefined
  const error: unknown = failure(request)
  return isHttpError(error) ? error : toRequestError(request, wrongReply(WRONG_FAILURE))
}

export const withinPhase = <A>(
  { request, settings }: Prepared,
  phase: Phase,
  work: Effect.Effect<A, HttpError>
): Effect.Effect<A, HttpError> => {
  const millis = settings.timeouts[phase]
  return withTimeLimit(work, millis, () => timedOut(request, phase, millis))
}

const asBytes = (chunk: string | Uint8Array): Uint8Array =>
  new Uint8Array(typeof chunk === "string" ? utf8(chunk) : chunk)

const liveStream = (
  prepared: Prepared,
  source: Stream.Stream<string | Uint8Array, unknown>,
  isClosed: () => boolean
): BodyStream => {
  const { request } = prepared
  const typed = Stream.mapError(source, (error) => (isHttpError(error) ? error : toRequestError(request, error)))
  return fromScoped(
    Effect.map(toPull(typed), (pull) => {
      const next = Effect.flatMap(withinPhase(prepared, "body", pull), (chunks) =>
        chunks === undefined || chunks.every(isChunk)
          ? Effect.succeed(chunks?.map(asBytes))
          : Effect.fail(toRequestError(request, wrongReply("has a Stream whose items are neither text nor bytes")))
      )
      return fromPull(Effect.suspend(() => (isClosed() ? Effect.fail(bodyConsumed(request)) : next)))
    })
  )
}

/** Cuts a body to its stated length and the buffer size, and fails if it falls short. */
const framed = (
  { request, settings }: Prepared,
  body: BodyStream,
  length: number | undefined,
  onEnd?: () => void
): BodyStream =>
  transduce(body, () => {
    let received = 0
    let failure: HttpError | undefined
    return {
      push: (chunk) => {
        const kept = chunk.subarray(0, (length ?? Infinity) - received)
        received += kept.length
        return slices(kept, settings.bufferSize)
      },
      end: () => {
        if (received < (length ?? 0)) failure = toRequestError(request, truncated(received, length))
        else onEnd?.()
        return []
      },
      failure: () => failure
    }
  })

/** Of a body that is not needed, sockets read about this much in order to keep the connection. */
const MAX_DRAINED = 64 * 1024

/** Turns a reply whose head has arrived into a response. `startedAt` is by the Clock. */
export const playReply = (
  prepared: Prepared,
  reply: Reply,
  scope: Scope.Scope | undefined,
  startedAt: number
): Effect.Effect<Response.Response, HttpError> =>
  Effect.gen(function* () {
    const { request, target, settings } = prepared
    const failure = failureOf(reply, request)
    if (failure !== undefined) return yield* failure
    const fail = (fault: unknown) => toRequestError(request, fault)
    const { status = isHttp(target) ? 200 : 226, statusText } = reply
    const json = reply.json === undefined ? undefined : Body.json(reply.json)
    const given = headersFrom(reply.headers ?? [])
    const trailing = headersFrom(reply.trailers ?? [])
    const problem = (json && partsOf(json).problem) ?? given.problem ?? trailing.problem
    if (problem !== undefined) return yield* fail(new Fault("InvalidRequest", `in the fake's reply, ${problem}`))
    const headers = mergeHeaders(headersFrom({ "Content-Type": json?.contentType }), given)
    if (fieldsOf(headers).join(": ").length > settings.maxHeadersLength) {
      return yield* fail(headersTooLarge("the response headers", settings.maxHeadersLength))
    }
    if (fieldsOf(trailing).join(": ").length > settings.maxHeadersLength) {
      return yield* fail(headersTooLarge("the trailers", settings.maxHeadersLength))
    }

    const isEmpty = isHttp(target) ? hasNoBody(request.method, status) : request.method === "HEAD"
    const content = isEmpty ? NO_BYTES : (json?.bytes ?? reply.body ?? NO_BYTES)
    let isClosed = false
    const bytes = isChunk(content) ? asBytes(content) : undefined
    const source = bytes === undefined ? liveStream(prepared, content as BodyStream, () => isClosed) : fromBytes(bytes)
    const stated =
      isEmpty || transferCodings(headers.get("transfer-encoding")).length > 0
        ? undefined
        : headers.get("content-length")
    const length =
      stated === undefined ? bytes?.length : yield* Effect.try({ try: () => parseContentLength(stated), catch: fail })
    const limit = scope === undefined ? settings.maxBufferedLength : settings.maxStreamedLength
    const maxLength = wireLimit(fieldsOf(headers), limit)

    const firstByte = (yield* Clock.currentTimeMillis) - startedAt
    const timings = { ...NO_TIMINGS, firstByte, total: firstByte }
    const trailers = new PendingTrailers()
    const onEnd = (): void => trailers.fill(fieldsOf(trailing))
    const head = withHead(Response.make(request, { status, statusText, headers }), {
      url: target.href,
      timings,
      trailers
    })
    if (extrasOf(request).onHead?.(status, headers) === false) {
      const isWhole =
        bytes !== undefined && length !== undefined && length <= Math.min(bytes.length, maxLength, MAX_DRAINED)
      return withBytes(head, isWhole ? bytes.subarray(0, length) : NO_BYTES)
    }
    if ((length ?? 0) > maxLength) return yield* fail(bodyTooLarge(limit))
    if (scope !== undefined) {
      yield* Scope.addFinalizer(
        scope,
        Effect.sync(() => (isClosed = true))
      )
      return withStream(head, framed(prepared, source, length, onEnd), length)
    }
    const body =
      bytes !== undefined && bytes.length === length
        ? bytes
        : yield* collectBytes(framed(prepared, source, length), maxLength)
    if (body.length > maxLength) return yield* fail(bodyTooLarge(limit))
    timings.total = (yield* Clock.currentTimeMillis) - startedAt
    onEnd()
    return withBytes(head, body)
  })
