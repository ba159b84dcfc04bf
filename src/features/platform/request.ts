// @effect/platform's requests as ours.
import * as PlatformHeaders from "@effect/platform/Headers"
import type { HttpBody } from "@effect/platform/HttpBody"
import type { HttpClientRequest } from "@effect/platform/HttpClientRequest"
import { identity } from "effect/Function"
import * as Stream from "effect/Stream"
import * as Body from "../../model/body/Body.js"
import { invalidBody } from "../../model/body/bodyValue.js"
import * as Request from "../../model/request/Request.js"
import { utf8 } from "../../protocol/bytes.js"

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

/** The headers that @effect/platform hides become secrets here too. */
export const fromPlatformRequest = (
  { method, headers, body }: HttpClientRequest,
  url: URL,
  redactedNames: ReadonlyArray<string | RegExp>
): Request.Request =>
  Request.make(method, url).pipe(
    Request.setBody(bodyOf(body)),
    Request.setHeaders(PlatformHeaders.redact(headers, redactedNames)),
    // HttpClient makes the span and the traceparent itself, or has been told not to.
    Request.tracing({ enabled: false, propagate: false })
  )
