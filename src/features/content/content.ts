import * as Effect from "effect/Effect"
import type * as Stream from "effect/Stream"
import { isStream } from "../../effect/stream.js"
import * as Body from "../../model/body/Body.js"
import { invalidBody, isBody } from "../../model/body/bodyValue.js"
import { binaryParts, tagOf } from "../../model/body/webBodies.js"
import type { HttpError, StatusError } from "../../model/errors/errors.js"
import { entriesOf, type Params } from "../../model/params.js"
import * as Request from "../../model/request/Request.js"
import { makeRequest } from "../../model/request/requestValue.js"
import { filterStatusOk } from "../../model/response/Response.js"
import type { Bytes as BodyBytes } from "../../model/response/responseValue.js"
import type { Transport } from "../../model/Transport.js"
import * as Client from "../../client/Client.js"

/** What the content helpers can send. Params are sent as a form. */
export type Content<R = never> = Body.Source | Stream.Stream<Uint8Array, unknown, R> | Body.Body | Params

type Bytes<R = never> = Effect.Effect<BodyBytes, HttpError | StatusError, Transport | R>
type Lines<R = never> = Stream.Stream<string, HttpError | StatusError, Transport | R>
// The second signature lets it be the callback of `map` or `Effect.forEach`, which pass an index too.
type GetContent<Result> = { (url: string | URL, params?: Params): Result; (url: string | URL): Result }
type SendContent = <R = never>(url: string | URL, body: Content<R>, contentType?: string) => Bytes<R>
type SendContentByLine = <R = never>(url: string | URL, body: Content<R>, contentType?: string) => Lines<R>

const contentOf = (request: Request.Request): Bytes =>
  Effect.map(Effect.flatMap(Client.send(request), filterStatusOk), (response) => response.body)

const getRequest = (url: string | URL, params: Params | number | undefined): Request.Request =>
  params === undefined || typeof params === "number" ? Request.get(url) : Request.appendQuery(Request.get(url), params)

const formOf = (params: Params, type: string | undefined): Body.Body => {
  const entries = entriesOf(params)
  if (entries === undefined)
    return invalidBody("the content must be a string, a Uint8Array, a Blob, FormData, a stream, a Body or params")
  if (/json|multipart/i.test(type ?? "")) {
    return invalidBody(`params are sent as a urlencoded form, not as ${type}; use Body.json or Body.multipart`)
  }
  return Body.form(entries)
}

const toBody = <R>(content: Content<R>, type: string | undefined): Body.Body => {
  if (isBody(content)) return content
  if (typeof content === "string") return Body.text(content)
  if (content instanceof Uint8Array) return Body.bytes(content)
  // The stream runs inside the call, whose type demands `R` of the caller.
  if (isStream(content)) return Body.stream(content as Stream.Stream<Uint8Array, unknown>)
  const isSource = tagOf(content) === "FormData" || binaryParts(content) !== undefined
  return isSource ? Body.from(content as Body.Source) : formOf(content as Params, type)
}

const withContent = <R>(
  method: string,
  url: string | URL,
  body: Content<R>,
  type: string | undefined
): Request.Request =>
  Request.setHeaders(Request.setBody(makeRequest(method, url), toBody(body, type)), { "Content-Type": type })

const sender =
  (method: string): SendContent =>
  (url, body, contentType) =>
    contentOf(withContent(method, url, body, contentType))

const lineSender =
  (method: string): SendContentByLine =>
  (url, body, contentType) =>
    Client.lines(withContent(method, url, body, contentType))

/** GETs a URL, with `params` added to its query, and gives the body. A status other than 2xx is a StatusError. */
export const getContent: GetContent<Bytes> = (url: string | URL, params?: Params) => contentOf(getRequest(url, params))
/** POSTs content and gives the response's body. A status other than 2xx is a StatusError. */
export const postContent: SendContent = sender("POST")
/** PUTs content and gives the response's body. A status other than 2xx is a StatusError. */
export const putContent: SendContent = sender("PUT")
/** PATCHes content and gives the response's body. A status other than 2xx is a StatusError. */
export const patchContent: SendContent = sender("PATCH")

/** `getContent`, giving lines as they arrive. */
export const getContentByLine: GetContent<Lines> = (url: string | URL, params?: Params) =>
  Client.lines(getRequest(url, params))
/** `postContent`, giving lines as they arrive. */
export const postContentByLine: SendContentByLine = lineSender("POST")
/** `putContent`, giving lines as they arrive. */
export const putContentByLine: SendContentByLine = lineSender("PUT")
/** `patchContent`, giving lines as they arrive. */
export const patchContentByLine: SendContentByLine = lineSender("PATCH")
