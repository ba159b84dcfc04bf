// HttpClient's requests as ours.
import * as Redacted from "effect/Redacted"
import {
  type CallingFiber,
  type HttpBody,
  type HttpClientRequest,
  redactedUrlValues,
  redactHeaders
} from "../../effect/httpClient.js"
import * as Body from "../../model/body/Body.js"
import * as Request from "../../model/request/Request.js"
import { withExtras, withHeaders, withSettings } from "../../model/request/requestValue.js"
import type { Settings } from "../../model/settings/settings.js"
import { redactedNamesOf } from "./masking.js"

const bodyOf = (body: HttpBody): Body.Body => {
  switch (body._tag) {
    case "Empty":
      return Body.empty
    case "Uint8Array":
      return Body.bytes(body.body, body.contentType || undefined)
    case "FormData":
      return Body.multipart(body.formData)
    case "Stream":
      return Body.stream(body.stream, { contentType: body.contentType || undefined, length: body.contentLength })
    case "Raw":
      return body.body === undefined || body.body === null ? Body.empty : Body.from(body.body as Body.Source)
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
