import * as Effect from "effect/Effect"
import type { Inspectable } from "effect/Inspectable"
import type { Pipeable } from "effect/Pipeable"
import type * as Stream from "effect/Stream"
import { bodyTooLarge } from "../../protocol/limits.js"
import { NO_BYTES } from "../../protocol/bytes.js"
import type { HttpError } from "../errors/httpErrors.js"
import { toRequestError } from "../errors/failures.js"
import { type Headers, NO_HEADERS } from "../headers/headersValue.js"
import { maskedHeaders, maskText, maskUrl } from "../secrets/masking.js"
import { check } from "../request/prepare.js"
import { Printable } from "../printable.js"
import type { Request } from "../request/requestValue.js"
import { DEFAULT_SETTINGS, type ResolvedSettings } from "../settings/resolve.js"
import { collectBytes, fromBytes } from "../streams.js"

/** Milliseconds, for one hop. */
export interface Timings {
  /** How long each step of connecting took. All three are 0 on a reused connection. */
  readonly dns: number
  readonly connect: number
  readonly tls: number
  /** From the start of the hop to the head of the response. */
  readonly firstByte: number
  /** From the start of the hop to the end of the body, or to the head while a streamed body is still coming. */
  readonly total: number
}

/** All of a response but its body. */
export interface ResponseHead extends Pipeable, Inspectable {
  /** The HTTP status, or the FTP reply code. */
  readonly status: number
  readonly statusText: string
  /** As the server sent them, even if the body has since been decompressed. */
  readonly headers: Headers
  /** The fields that came after the body. Empty until the body has ended, and if there were none. */
  readonly trailers: Headers
  /** Where the response came from, after any redirects. */
  readonly url: string
  /** The redirects that led here, oldest first and without their bodies. */
  readonly history: ReadonlyArray<Response>
  readonly timings: Timings
  readonly protocol: "http/1.0" | "http/1.1" | "h2" | "ftp"
  /** The IP address that was connected to, which is the proxy's if there was one. Undefined if none is known. */
  readonly peerAddress: string | undefined
  /** The request of the last hop. */
  readonly request: Request
  /** The length of the body as it is handed over. Undefined for a stream of unstated length, or a decompressed one. */
  readonly contentLength: number | undefined
}

/** `Uint8Array<ArrayBuffer>`, which web APIs such as `new Blob([bytes])` take, spelled for TypeScript before 5.7 too. */
export type Bytes = ReturnType<Uint8Array["slice"]>

/** A response with its body. */
export interface Response extends ResponseHead {
  /** The whole body, unless `stream` is set. */
  readonly body: Bytes
  /** Set only inside an interceptor or a transport, when the caller streams. `body` is then empty. */
  readonly stream: Stream.Stream<Uint8Array, HttpError> | undefined
}

/** A response whose body is still coming, from `Client.open`. */
export interface OpenResponse extends ResponseHead {
  /** It can be run once, while the scope is open. */
  readonly body: Stream.Stream<Uint8Array, HttpError>
  /** How many bytes `body` has given so far. */
  readonly bytesReceived: Effect.Effect<number>
}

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

/** What a response is made of. Only what a transport always knows is required. */
export interface ResponseParts {
  readonly request: Request
  readonly url: string
  readonly status: number
  readonly statusText: string
  readonly headers: Headers
  readonly protocol: Response["protocol"]
  readonly trailers?: Headers | undefined
  readonly peerAddress?: string | undefined
  readonly timings?: Timings | undefined
  readonly history?: ReadonlyArray<Response> | undefined
  readonly body: Uint8Array
  readonly stream?: BodyStream | undefined
  readonly contentLength: number | undefined
}

export class ResponseValue extends Printable implements Response {
  readonly request: Request
  readonly url: string
  readonly status: number
  readonly statusText: string
  readonly headers: Headers
  readonly trailers: Headers
  readonly protocol: Response["protocol"]
  readonly peerAddress: string | undefined
  readonly timings: Timings
  readonly history: ReadonlyArray<Response>
  readonly body: Bytes
  readonly stream: BodyStream | undefined
  readonly contentLength: number | undefined

  constructor(parts: ResponseParts) {
    super()
    this.request = parts.request
    this.url = parts.url
    this.status = parts.status
    this.statusText = parts.statusText
    this.headers = parts.headers
    this.trailers = parts.trailers ?? NO_HEADERS
    this.protocol = parts.protocol
    this.peerAddress = parts.peerAddress
    this.timings = parts.timings ?? NO_TIMINGS
    this.history = parts.history ?? NO_HISTORY
    this.body = parts.body as Bytes
    this.stream = parts.stream
    this.contentLength = parts.contentLength
  }

  toJSON(): unknown {
    return printHead(this)
  }
}

const rebuild = (head: ResponseHead, body: Uint8Array, stream: BodyStream | undefined, length?: number): Response =>
  new ResponseValue({
    request: head.request,
    url: head.url,
    status: head.status,
    statusText: head.statusText,
    headers: head.headers,
    trailers: head.trailers,
    protocol: head.protocol,
    peerAddress: head.peerAddress,
    timings: head.timings,
    history: head.history,
    body,
    stream,
    contentLength: length
  })

export const withBytes = (head: ResponseHead, body: Uint8Array): Response => rebuild(head, body, undefined, body.length)

export const withStream = (head: ResponseHead, stream: BodyStream, contentLength: number | undefined): Response =>
  rebuild(head, NO_BYTES, stream, contentLength)

/** The same body under a changed head. */
export const withHead = (response: Response, changes: Partial<Omit<ResponseHead, "contentLength">>): Response =>
  new ResponseValue({ ...response, ...changes })

/** Wraps the body of a streamed response in a way that keeps its length. A buffered one is left alone. */
export const wrapStream = (response: Response, wrap: (stream: BodyStream) => BodyStream): Response =>
  response.stream === undefined ? response : withStream(response, wrap(response.stream), response.contentLength)

export const bodyStreamOf = (response: Response): BodyStream => response.stream ?? fromBytes(response.body)

/** An interceptor may answer a request that could not have been sent, so a wrong setting falls back to the defaults. */
export const settingsOf = (response: ResponseHead): ResolvedSettings => {
  const checked = check(response.request)
  return checked instanceof Error ? DEFAULT_SETTINGS : checked.settings
}

export const bufferResponse = (response: Response): Effect.Effect<Response, HttpError> =>
  response.stream === undefined ? Effect.succeed(response) : readBody(response, response.stream)

/** Reads a body into memory, up to the limit for a buffered one. */
export const readBody = (response: ResponseHead, stream: BodyStream): Effect.Effect<Response, HttpError> => {
  const limit = settingsOf(response).maxBufferedLength
  return Effect.flatMap(collectBytes(stream, limit), (body) =>
    body.length > limit
      ? Effect.fail(toRequestError(response.request, bodyTooLarge(limit)))
      : Effect.succeed(withBytes(response, body))
  )
}

/** A streamed FTP transfer is still under way, so its status is the 1xx that began it. */
export const isOk = ({ status, protocol }: ResponseHead): boolean =>
  status >= (protocol === "ftp" ? 100 : 200) && status < 300
