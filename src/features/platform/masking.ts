// HttpClient prints and traces its own requests, and hides only a few things. These hide there what we mask.
import {
  type CallingFiber,
  currentSpanOf,
  type HttpClient,
  type HttpClientRequest,
  isTraced,
  maskStatusInSpan,
  redactedHeaderNames,
  redactingInSpans
} from "../../effect/httpClient.js"
import type { Request } from "../../model/request/Request.js"
import { maskedHeaders, maskUrl } from "../../model/secrets/masking.js"
import { isMaskedHeader, isMaskedParameter } from "../../model/secrets/names.js"
import { MASK } from "../../model/secrets/secret.js"
import { markedValues } from "../../model/secrets/values.js"
import { splitAt } from "../../protocol/url/url.js"

/** HttpClient takes names and patterns, and only tests or searches with a pattern. */
const MASKED_HEADERS: RegExp = Object.assign(/(?!)/, {
  test: isMaskedHeader,
  [Symbol.search]: (name: string) => (isMaskedHeader(name) ? 0 : -1)
})

/** Keeps the headers that look like credentials out of the span that the client makes. */
export const withMaskedHeaders = (client: HttpClient): HttpClient => redactingInSpans(client, MASKED_HEADERS)

/** The names that the caller has marked, which are secrets where our guesses are not. */
export const redactedNamesOf = (fiber: CallingFiber): Array<string | RegExp> =>
  redactedHeaderNames(fiber).filter((name) => name !== MASKED_HEADERS)

/** Overwrites the URL in the client's span, which is the current one unless the client made none. */
export const maskSpanUrl = (fiber: CallingFiber, request: HttpClientRequest, ours: Request): void => {
  maskStatusInSpan(fiber, request, (url) => maskUrl(ours, url))
  const span = currentSpanOf(fiber)
  if (span?._tag !== "Span" || !ours.url.includes("=") || !isTraced(fiber, request)) return
  const recorded = span.attributes.get("url.full")
  const shown = typeof recorded === "string" ? recorded : ours.url
  const url = maskUrl(ours, shown)
  if (url === shown) return
  const query = splitAt(splitAt(url, "#")[0], "?")[1]
  span.attribute("url.full", url)
  if (query !== "") span.attribute("url.query", query)
}

const isMasked = (ours: Request, name: string, value: unknown): boolean =>
  typeof value !== "string" || isMaskedParameter(name, value) || markedValues(ours).includes(value)

const hasCredential = ({ headers, urlParams, url }: HttpClientRequest, ours: Request): boolean =>
  Object.keys(headers).some(isMaskedHeader) ||
  [...urlParams].some(([name, value]) => isMasked(ours, name, value)) ||
  maskUrl(ours, url) !== url

/**
 * The same request, but masked in print. Its fields keep their values, so it can be sent again; they are inherited,
 * because Node prints an uncaught error's own fields past `toJSON`.
 */
export const maskedInPrint = (request: HttpClientRequest, ours: Request): HttpClientRequest => {
  if (!hasCredential(request, ours)) return request
  const toJSON = (): unknown => ({
    ...(request.toJSON() as object),
    url: maskUrl(ours, request.url),
    urlParams: [...request.urlParams].map(([name, value]) => [name, isMasked(ours, name, value) ? MASK : value]),
    headers: maskedHeaders(ours, ours.headers)
  })
  return Object.create(request, { toJSON: { value: toJSON } }) as HttpClientRequest
}
