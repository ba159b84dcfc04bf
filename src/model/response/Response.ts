import * as Effect from "effect/Effect"
import { dual } from "effect/Function"
import { hasProperty } from "effect/Predicate"
import type * as Schema from "effect/Schema"
import type { ParseOptions } from "effect/SchemaAST"
import type * as Stream from "effect/Stream"
import type { Decoder } from "../../effect/schema.js"
import { fromPull } from "../../effect/stream.js"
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
  type Response,
  ResponseValue,
  withBytes,
  withHead,
  withStream
} from "./responseValue.js"
import { failWithStatus } from "./status.js"

export type { OpenResponse, Response, ResponseHead, Timings } from "./responseValue.js"

/** The parts of a response that an interceptor or a transport of your own can set. */
export interface Init {
  /** Default 200. */
  readonly status?: number | undefined
  readonly statusText?: string | undefined
  readonly headers?: HeadersInput | undefined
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
  const { status = self.status, statusText, headers, body } = changes
  const changed = withHead(self, {
    status,
    statusText: statusText ?? (status === self.status ? self.statusText : ""),
    headers: headersFrom(headers ?? self.headers)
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

/** Inside an interceptor, reads a streamed response into `body`. A buffered one is given back as it is. */
export const buffer = (self: Response): Effect.Effect<Response, HttpError> =>
  hasHead(self) ? bufferResponse(self) : refuse(notAResponse("buffer", self))

const IS_OPEN = "is a Stream; use Client.send in place of Client.open"

/** The body as text: in the charset given, else by its BOM, its Content-Type or its own declaration, else as UTF-8. */
export const text: {
  (self: Response, options?: { readonly charset?: string | undefined }): string
  // Lets it be the callback of `map`, which passes an index too.
  (self: Response): string
} = (self: Response, options?: { readonly charset?: string | undefined }): string => {
  if (!hasHead(self)) throw notAResponse("text", self)
  if (!(self.body instanceof Uint8Array)) throw wrongArgument(self.request, `the body ${IS_OPEN}`)
  return decodeText(self.body, self.headers.get("content-type"), options?.charset)
}

/** The body as JSON. */
export const json = (self: Response): Effect.Effect<unknown, DecodeError> =>
  Effect.suspend(() => {
    if (!hasHead(self)) return refuse(notAResponse("json", self))
    const unreadable = (why: string): Effect.Effect<never, DecodeError> =>
      Effect.fail(new DecodeError({ response: self, description: `the body ${why}` }))
    if (self.stream !== undefined) return unreadable("is streamed; read it with Response.buffer first")
    if (!(self.body instanceof Uint8Array)) return unreadable(IS_OPEN)
    try {
      return parseJson(self, text(self), "the body")
    } catch (cause) {
      if (self.body.length > MAX_STRING_LENGTH) return unreadable("is too large for one string; stream it")
      return unreadable(`could not be read as text: ${messageOf(cause)}`)
    }
  })

// `Schema.isSchema` would load the whole Schema module.
const isSchema = (value: unknown): boolean => hasProperty(value, "ast")

/** The body as JSON, decoded by a Schema. */
export const schemaJson: {
  <A, I, R>(schema: Decoder<A, I, R>, options?: ParseOptions): (self: Response) => Effect.Effect<A, DecodeError, R>
  <A, I, R>(self: Response, schema: Decoder<A, I, R>, options?: ParseOptions): Effect.Effect<A, DecodeError, R>
} = dual(
  (args) => hasHead(args[0]) || isSchema(args[1]),
  <A, I, R>(self: Response, schema: Decoder<A, I, R>, options?: ParseOptions): Effect.Effect<A, DecodeError, R> => {
    if (!hasHead(self)) return refuse(notAResponse("schemaJson", self))
    if (!isSchema(schema)) {
      return refuse(wrongArgument(self.request, "Response.schemaJson needs a Schema, such as Schema.Struct(fields)"))
    }
    return Effect.flatMap(json(self), (value) => decodeValue(self, value, "the body", schema, options))
  }
)

/** Passes a response with a 2xx status, and fails with a StatusError for any other. */
export const filterStatusOk = <A extends Response | OpenResponse>(self: A): Effect.Effect<A, StatusError> => {
  if (!hasHead(self)) return refuse(notAResponse("filterStatusOk", self))
  return isOk(self)
    ? Effect.succeed(self)
    : failWithStatus(self, ("stream" in self ? self.stream : undefined) ?? self.body)
}
