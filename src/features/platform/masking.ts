// @effect/platform prints and traces its own requests, and hides only a few headers. These hide there what we mask.
import * as PlatformHeaders from "@effect/platform/Headers"
import * as HttpClient from "@effect/platform/HttpClient"
import type { HttpClientRequest } from "@effect/platform/HttpClientRequest"
import * as Effect from "effect/Effect"
import * as FiberRef from "effect/FiberRef"
import type { RunningFiber } from "../../effect/runtime.js"
import type { Request } from "../../model/request/Request.js"
import { maskedHeaders, maskUrl } from "../../model/secrets/masking.js"
import { isMaskedHeader, isMaskedParameter } from "../../model/secrets/names.js"
import { MASK } from "../../model/secrets/secret.js"
import { splitAt } from "../../protocol/url/url.js"

/** HttpClient takes names and patterns, and only calls `test` on a pattern. */
const MASKED_HEADERS: RegExp = Object.assign(/(?!)/, { test: isMaskedHeader })

/** Keeps the headers that look like credentials out of the span that the client makes. */
export const withMaskedHeaders = (client: HttpClient.HttpClient): HttpClient.HttpClient =>
  HttpClient.transformResponse(
    client,
    Effect.locallyWith(PlatformHeaders.currentRedactedNames, (names) => [...names, MASKED_HEADERS])
  )

type AnyFiber = RunningFiber<unknown, unknown>

/** The names that the caller has marked, which are secrets where our guesses are not. */
export const redactedNamesOf = (fiber: AnyFiber): Array<string | RegExp> =>
  fiber.getFiberRef(PlatformHeaders.currentRedactedNames).filter((name) => name !== MASKED_HEADERS)

/** Overwrites the URL in the client's span, which is the current one unless the client made none. */
export const maskSpanUrl = (fiber: AnyFiber, request: HttpClientRequest, ours: Request): void => {
  const span = fiber.currentSpan
  if (span?._tag !== "Span" || !ours.url.includes("=") || !fiber.getFiberRef(FiberRef.currentTracerEnabled)) return
  if (fiber.getFiberRef(HttpClient.currentTracerDisabledWhen)(request)) return
  const url = maskUrl(ours)
  if (url === ours.url) return
  const query = splitAt(splitAt(url, "#")[0], "?")[1]
  span.attribute("url.full", url)
  if (query !== "") span.attribute("url.query", query)
}

const hasCredential = ({ headers, urlParams, url }: HttpClientRequest, ours: Request): boolean =>
  Object.keys(headers).some(isMaskedHeader) ||
  urlParams.some(([name, value]) => isMaskedParameter(name, value)) ||
  (url.includes("=") && maskUrl(ours, url) !== url)

/**
 * The same request, but masked in print. Its fields keep their values, so it can be sent again; they are inherited,
 * because Node prints an uncaught error's own fields past `toJSON`.
 */
export const maskedInPrint = (request: HttpClientRequest, ours: Request): HttpClientRequest => {
  if (!hasCredential(request, ours)) return request
  const toJSON = (): unknown => ({
    ...(request.toJSON() as object),
    url: maskUrl(ours, request.url),
    urlParams: request.urlParams.map(([name, value]) => [name, isMaskedParameter(name, value) ? MASK : value]),
    headers: maskedHeaders(ours, ours.headers)
  })
  return Object.create(request, { toJSON: { value: toJSON } }) as HttpClientRequest
}

/** An error's message ends with its request's URL. */
export const withMaskedUrl = <E extends { readonly request: HttpClientRequest }>(error: E, ours: Request): E =>
  Object.defineProperty(error, "methodAndUrl", { value: `${error.request.method} ${maskUrl(ours, error.request.url)}` })
