import * as Effect from "effect/Effect"
import { dual } from "effect/Function"
import { hasProperty } from "effect/Predicate"
import type { ParseOptions } from "effect/SchemaAST"
import type * as Stream from "effect/Stream"
import type { Decoder } from "../../effect/schema.js"
import { fromPull, isStream } from "../../effect/stream.js"
import { MAX_STRING_LENGTH, NO_BYTES, utf8 } from "../../protocol/bytes.js"
import { messageOf } from "../../protocol/fault.js"
import { decodeText } from "../../protocol/text/charset.js"
import { isFtpUrl } from "../../protocol/url/url.js"
import { DecodeError, type HttpError, type RequestError, type StatusError } from "../errors/errors.js"
import type { Input as HeadersInput } from "../headers/Headers.js"
import { headersFrom, NO_HEADERS } from "../headers/headersValue.js"
import { decodeValue, parseJson } from "./jsonDecoding.js"
import { isRequest, type Request } from "../request/requestValue.js"
import { flawOfInit, hasHead, notAResponse, refuse, wrongArgument } from "./arguments.js"
import {
  bufferResponse,
  isOk,
  type OpenResponse,
  readBody,
  type Response,
  ResponseValue,
  withBytes,
  withHead,
  withStream
} from "./responseValue.js"
import { failWithStatus, unreadBodyOf } from "./status.js"

export { matchStatus, type StatusCases } from "./matchStatus.js"
export type { OpenResponse, Response, ResponseHead, Timings } from "./responseValue.js"

/** The parts of a response that an interceptor or a transport of your own can set. */
export interface Init {
  /** Default 200. */
  readonly status?: number | undefined
  readonly statusText?: string | undefined
  readonly headers?: HeadersInput | undefined
  readonly trailers?: HeadersInput | undefined
  readonly body?: string | Uint8Array | Stream.Stream<Uint8Array, HttpError> | undefined
}

const emptyResponse = (request: Request): Response => {
  const protocol = isFtpUrl(request.url) ? "ftp" : "http/1.1"
  const head = { request, url: request.url, status: 200, statusText: "", headers: NO_HEADERS, protocol } as const
  return new ResponseValue({ ...head, body: NO_BYTES, contentLength: 0 })
}

/** Building never throws: a response that was built wrongly fails when its body is read. */
const broken = (error: RequestError): Response =>
  withStream(emptyResponse(error.request), fromPull<Uint8Array, HttpError, never>(Effect.fail(error)), undefined)

/** Replaces parts of a response. */
export const modify: {
  (changes: Init): (self: Response) => Response
  (self: Response, changes: Init): Response
} = dual(2, (self: Response, changes: Init): Response => {
  if (!hasHead(self)) return broken(notAResponse("modify", self))
  const flaw = flawOfInit(changes)
  if (flaw !== undefined) return broken(wrongArgument(self.request, `the response cannot be built: ${flaw}`))
  const { status = self.status, statusText, headers, trailers, body } = changes
  const changed = withHead(self, {
    status,
    statusText: statusText ?? (status === self.status ? self.statusText : ""),
    headers: headersFrom(headers ?? self.headers),
    trailers: trailers ? headersFrom(trailers) : self.trailers
  })
  if (body === undefined) return changed
  if (typeof body === "string" || body === null) return withBytes(changed, utf8(body ?? ""))
  return body instanceof Uint8Array ? withBytes(changed, body) : withStream(changed, body, undefined)
})

/** Builds the response to a request. */
export const make = (request: Request, init: Init = {}): Response =>
  isRequest(request)
    ? modify(emptyResponse(request), init)
    : broken(wrongArgument(undefined, "Response.make needs the Request that it answers as its first argument"))

const isOpen = (self: Response | OpenResponse): self is OpenResponse => isStream(self.body)

/** Reads the rest of an opened response, or of a streamed one in an interceptor. A buffered one is given back as it is. */
export const buffer = (self: Response | OpenResponse): Effect.Effect<Response, HttpError> => {
  if (!hasHead(self)) return refuse(notAResponse("buffer", self))
  return isOpen(self) ? readBody(self, self.body) : bufferResponse(self)
}

const NOT_BYTES = "is not a Uint8Array; build a response with Response.make"

type TextOptions = { readonly charset?: string | undefined }

/**
 * The body as text: in the charset given, else by its BOM, its Content-Type or its own declaration, else as UTF-8. For
 * an opened response it is an Effect, which reads the body.
 */
export const text: {
  (self: Response, options?: TextOptions): string
  (self: OpenResponse, options?: TextOptions): Effect.Effect<string, HttpError>
  // Lets it be the callback of `map`, which passes an index too.
  (self: Response): string
} = ((self: Response | OpenResponse, options?: TextOptions) => {
  if (!hasHead(self)) throw notAResponse("text", self)
  if (isOpen(self)) return Effect.map(buffer(self), (whole) => text(whole, options))
  if (!(self.body instanceof Uint8Array)) throw wrongArgument(self.request, `the body ${NOT_BYTES}`)
  return decodeText(self.body, self.headers.get("content-type"), options?.charset)
}) as typeof text

/**
 * Reads a response. An opened one may also break while it is read. A pipe goes by the last signature.
 *
 * It is no interface, since a user's declaration file can spell out an alias that it cannot import.
 */
type Reader<A, R> = {
  (self: Response): Effect.Effect<A, DecodeError, R>
  (self: OpenResponse): Effect.Effect<A, DecodeError | HttpError, R>
  (self: Response): Effect.Effect<A, DecodeError, R>
}

/** The body as JSON. */
export const json: Reader<unknown, never> = ((self: Response | OpenResponse) =>
  Effect.suspend((): Effect.Effect<unknown, DecodeError | HttpError> => {
    if (!hasHead(self)) return refuse(notAResponse("json", self))
    if (isOpen(self)) return Effect.flatMap(buffer(self), json)
    const unreadable = (why: string): Effect.Effect<never, DecodeError> =>
      Effect.fail(new DecodeError({ response: self, description: `the body ${why}` }))
    if (self.stream !== undefined) return unreadable("is streamed; read it with Response.buffer first")
    if (!(self.body instanceof Uint8Array)) return unreadable(NOT_BYTES)
    try {
      return parseJson(self, text(self), "the body")
    } catch (cause) {
      if (self.body.length > MAX_STRING_LENGTH) return unreadable("is too large for one string; stream it")
      return unreadable(`could not be read as text: ${messageOf(cause)}`)
    }
  })) as Reader<unknown, never>

// `Schema.isSchema` would load the whole Schema module.
const isSchema = (value: unknown): boolean => hasProperty(value, "ast")

/**
 * The body as JSON, decoded by a Schema.
 *
 * @example
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Client, Request, Response } from "effect-requests"
 *
 * const User = Schema.Struct({ name: Schema.String })
 *
 * export const user = Client.send(Request.get("https://example.org/users/7")).pipe(
 *   Effect.flatMap(Response.filterStatusOk),
 *   Effect.flatMap(Response.schemaJson(User))
 * )
 * ```
 */
export const schemaJson: {
  <A, I, R>(schema: Decoder<A, I, R>, options?: ParseOptions): Reader<A, R>
  <A, I, R>(self: Response, schema: Decoder<A, I, R>, options?: ParseOptions): Effect.Effect<A, DecodeError, R>
  <A, I, R>(
    self: OpenResponse,
    schema: Decoder<A, I, R>,
    options?: ParseOptions
  ): Effect.Effect<A, DecodeError | HttpError, R>
  <A, I, R>(self: Response, schema: Decoder<A, I, R>, options?: ParseOptions): Effect.Effect<A, DecodeError, R>
} = dual(
  (args) => hasHead(args[0]) || isSchema(args[1]),
  <A, I, R>(
    self: Response | OpenResponse,
    schema: Decoder<A, I, R>,
    options?: ParseOptions
  ): Effect.Effect<A, DecodeError | HttpError, R> => {
    if (!hasHead(self)) return refuse(notAResponse("schemaJson", self))
    if (!isSchema(schema)) {
      return refuse(wrongArgument(self.request, "Response.schemaJson needs a Schema, such as Schema.Struct(fields)"))
    }
    if (isOpen(self)) return Effect.flatMap(buffer(self), schemaJson(schema, options))
    return Effect.flatMap(json(self), (value) => decodeValue(self, value, "the body", schema, options))
  }
)

/**
 * Passes a response with a 2xx status, and fails with a StatusError for any other.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Client, Request, Response } from "effect-requests"
 *
 * export const page = Client.send(Request.get("https://example.org/")).pipe(
 *   Effect.flatMap(Response.filterStatusOk),
 *   Effect.map(Response.text)
 * )
 * ```
 */
export const filterStatusOk = <A extends Response | OpenResponse>(self: A): Effect.Effect<A, StatusError> => {
  if (!hasHead(self)) return refuse(notAResponse("filterStatusOk", self))
  return isOk(self) ? Effect.succeed(self) : failWithStatus(self, unreadBodyOf(self))
}
