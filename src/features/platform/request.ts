// HttpClient's requests as ours.
import { identity } from "effect/Function"
import * as Redacted from "effect/Redacted"
import * as Stream from "effect/Stream"
import {
  type CallingFiber,
  type HttpBody,
  type HttpClientRequest,
  redactedUrlValues,
  redactHeaders
} from "../../effect/httpClient.js"
import * as Body from "../../model/body/Body.js"
import { invalidBody } from "../../model/body/bodyValue.js"
import * as Request from "../../model/request/Request.js"
import { withExtras, withHeaders, withSettings } from "../../model/request/requestValue.js"
import type { Settings } from "../../model/settings/settings.js"
import { utf8 } from "../../protocol/bytes.js"
import { redactedNamesOf } from "./masking.js"

const fromIterated = <A>(open: () => AsyncIterable<A>): Stream.Stream<A, unknown> =>
  Stream.suspend(() => Stream.fromAsyncIterable(open(), identity))

const blobBody = (blob: Blob): Body.Body =>
  Body.stream(
    fromIterated(() => blob.stream() as AsyncIterable<Uint8Array>),
    { contentType: blob.type || undefined, length: blob.size, replayable: true }
  )

/** FormData sends every line break in a text field as CRLF. */
const formBody = (form: FormData): Body.Body =>
  Body.multipart(
    Array.from(form, ([name, value]) =>
      typeof value === "string"
        ? { name, value: value.replace(/\r\n?|\n/g, "\r\n") }
        : { name, value: blobBody(value), filename: value.name }
    )
  )

/** Whatever fetch or node:http would take as a body. */
const rawBody = (value: unknown): Body.Body => {
  if (value === undefined || value === null) return Body.empty
  if (typeof value === "string") return Body.text(value)
  if (value instanceof ArrayBuffer) return Body.bytes(new Uint8Array(value))
  if (ArrayBuffer.isView(value)) return Body.bytes(new Uint8Array(value.buffer, value.byteOffset, value.byteLength))
  if (value instanceof URLSearchParams) return Body.form(value)
  if (value instanceof Blob) return blobBody(value)
  if (value instanceof FormData) return formBody(value)
  if (typeof value === "object" && Symbol.asyncIterator in value) {
    const chunks = fromIterated(() => value as AsyncIterable<Uint8Array | string>)
    return Body.stream(Stream.map(chunks, (chunk) => (typeof chunk === "string" ? utf8(chunk) : chunk)))
  }
  return invalidBody("a raw body must be text, bytes, a Blob, FormData, URLSearchParams or a stream of bytes")
}

const bodyOf = (body: HttpBody): Body.Body => {
  switch (body._tag) {
    case "Empty":
      return Body.empty
    case "Uint8Array":
      return Body.bytes(body.body, body.contentType || undefined)
    case "FormData":
      return formBody(body.formData)
    case "Stream":
      return Body.stream(body.stream, { contentType: body.contentType || undefined, length: body.contentLength })
    case "Raw":
      return rawBody(body.body)
  }
}

/** HttpClient makes the span and the traceparent itself, or has been told not to. */
const NO_TRACING: Settings = { tracing: { enabled: false, propagate: false } }

/** The headers and the parts of the URL that HttpClient hides become secrets here too. */
export const fromPlatformRequest = (request: HttpClientRequest, url: URL, fiber: CallingFiber): Request.Request => {
  const { method, headers, body } = request
  let ours = withSettings(Request.make(method, url), NO_TRACING)
  if (body._tag !== "Empty") ours = Request.setBody(ours, bodyOf(body))
  const secrets = redactedUrlValues(fiber, request, url)
  if (secrets.length > 0) ours = withExtras(ours, { secrets: secrets.map((secret) => Redacted.make(secret)) })
  return withHeaders(ours, redactHeaders(headers, redactedNamesOf(fiber)))
}
