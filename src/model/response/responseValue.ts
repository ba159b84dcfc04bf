import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { bodyTooLarge } from "../../protocol/limits.js"
import { NO_BYTES } from "../../protocol/bytes.js"
import { type HttpError, StatusError } from "../errors/errors.js"
import { toRequestError } from "../errors/failures.js"
import type { Headers } from "../headers/Headers.js"
import { maskedHeaders, maskText, maskUrl } from "../secrets/masking.js"
import { check } from "../request/prepare.js"
import { Printable } from "../printable.js"
import type { Request } from "../request/Request.js"
import { DEFAULT_SETTINGS, type ResolvedSettings } from "../settings/resolve.js"
import type { Response, ResponseHead, Timings } from "./Response.js"
import { collectBytes, fromBytes } from "../streams.js"

export type BodyStream = Stream.Stream<Uint8Array, HttpError>

export const NO_HISTORY: ReadonlyArray<Response> = Object.freeze([])
export const NO_TIMINGS: Timings = Object.freeze({ dns: 0, connect: 0, tls: 0, firstByte: 0, total: 0 })

export const printHead = (head: ResponseHead): unknown => ({
  _id: "Response",
  status: head.status,
  statusText: maskText(head.request, head.statusText),
  url: maskUrl(head.request, head.url),
  protocol: head.protocol,
  headers: maskedHeaders(head.request, head.headers),
  contentLength: head.contentLength
})

export class ResponseValue extends Printable implements Response {
  constructor(
    readonly request: Request,
    readonly url: string,
    readonly status: number,
    readonly statusText: string,
    readonly headers: Headers,
    readonly protocol: Response["protocol"],
    readonly timings: Timings,
    readonly history: ReadonlyArray<Response>,
    readonly body: Uint8Array,
    readonly stream: BodyStream | undefined,
    readonly contentLength: number | undefined
  ) {
    super()
  }

  toJSON(): unknown {
    return printHead(this)
  }
}

const rebuild = (head: ResponseHead, body: Uint8Array, stream: BodyStream | undefined, length?: number): Response => {
  const { request, url, status, statusText, headers, protocol, timings, history } = head
  return new ResponseValue(request, url, status, statusText, headers, protocol, timings, history, body, stream, length)
}

export const withBytes = (head: ResponseHead, body: Uint8Array): Response => rebuild(head, body, undefined, body.length)

export const withStream = (head: ResponseHead, stream: BodyStream, contentLength: number | undefined): Response =>
  rebuild(head, NO_BYTES, stream, contentLength)

/** The same body under a changed head. */
export const withHead = (response: Response, changes: Partial<Omit<ResponseHead, "contentLength">>): Response =>
  rebuild({ ...response, ...changes }, response.body, response.stream, response.contentLength)

/** Wraps the body of a streamed response in a way that keeps its length. A buffered one is left alone. */
export const wrapStream = (response: Response, wrap: (stream: BodyStream) => BodyStream): Response =>
  response.stream === undefined ? response : withStream(response, wrap(response.stream), response.contentLength)

export const bodyStreamOf = (response: Response): BodyStream => response.stream ?? fromBytes(response.body)

/** An interceptor may answer a request that could not have been sent, so a wrong setting falls back to the defaults. */
export const settingsOf = (response: ResponseHead): ResolvedSettings => {
  const checked = check(response.request)
  return checked instanceof Error ? DEFAULT_SETTINGS : checked.settings
}

export const bufferResponse = (response: Response): Effect.Effect<Response, HttpError> => {
  if (response.stream === undefined) return Effect.succeed(response)
  const limit = settingsOf(response).maxBufferedLength
  return Effect.flatMap(collectBytes(response.stream, limit), (body) =>
    body.length > limit
      ? Effect.fail(toRequestError(response.request, bodyTooLarge(limit)))
      : Effect.succeed(withBytes(response, body))
  )
}

/** A streamed FTP transfer is still under way, so its status is the 1xx that began it. */
export const isOk = ({ status, protocol }: ResponseHead): boolean =>
  status >= (protocol === "ftp" ? 100 : 200) && status < 300

const MAX_ERROR_BODY = 64 * 1024
const ERROR_BODY_WAIT = "1 second"

/** Fails with the start of the body. The status is what matters, so a body that breaks or stalls is kept as it is. */
export const failWithStatus = (
  head: ResponseHead,
  body: Uint8Array | BodyStream
): Effect.Effect<never, StatusError> => {
  const start =
    body instanceof Uint8Array
      ? Effect.succeed(body)
      : collectBytes(
          Stream.catchAll(Stream.interruptAfter(body, ERROR_BODY_WAIT), () => Stream.empty),
          MAX_ERROR_BODY
        )
  return Effect.flatMap(start, (bytes) =>
    Effect.fail(new StatusError({ response: withBytes(head, bytes.slice(0, MAX_ERROR_BODY)) }))
  )
}
