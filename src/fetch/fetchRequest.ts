// What `fetch` is told about a request, less its body. What `fetch` would drop or change in silence is refused.
import { fieldsOf } from "../model/headers/headersValue.js"
import { checkedOf } from "../model/request/prepare.js"
import { extrasOf, type Request as OurRequest } from "../model/request/requestValue.js"
import { refuseUnmetNeeds } from "../model/settings/needs.js"
import { Fault } from "../protocol/fault.js"
import { fieldPairs, tokenList } from "../protocol/http/fields.js"
import { fromByteString } from "../protocol/text/byteString.js"
import { splitAt } from "../protocol/url/url.js"
import { isOwnOrigin, type Runtime } from "./runtime.js"

type Pair = [name: string, value: string]

export interface FetchRequest {
  readonly url: string
  readonly init: {
    readonly method: string
    readonly headers: Array<Pair>
    readonly redirect: "follow" | "manual"
    readonly cache?: "no-store"
    readonly credentials?: "omit"
  }
}

/** `fetch` runs the connection itself. */
const CONNECTION_HEADERS = ["host", "connection", "keep-alive", "upgrade", "expect"]

const refusal = (what: string): Fault => new Fault("InvalidRequest", `FetchTransport cannot ${what}`)

const urlOf = (request: OurRequest): string => {
  const [path, query] = splitAt(request.url, "?")
  if (/\/(?:\.|%2e){1,2}(?:\/|$)/i.test(path)) {
    throw new Fault("InvalidUrl", "fetch would take a segment such as %2e%2e out of the path; use NodeTransport")
  }
  // To `fetch`, a backslash is a slash.
  return path.replaceAll("\\", "%5C") + query
}

/** Whether it is left to `fetch`. In a browser, a header that the caller did not ask for must not force a CORS preflight. */
const isLeftOut = (request: OurRequest, runtime: Runtime, name: string, value: string): boolean => {
  const isBrowser = runtime === "browser"
  switch (name) {
    case "host":
      return value === checkedOf(request).target.authority
    case "transfer-encoding":
      return true
    case "content-length":
      return isBrowser || request.body.bytes !== undefined
    case "accept-encoding":
      return isBrowser
    case "user-agent":
      return isBrowser && value === "effect-requests"
    case "cache-control":
      return isBrowser && value === "no-cache"
    case "traceparent":
      return (
        isBrowser &&
        extrasOf(request).addedTraceparent === value &&
        request.settings.tracing?.propagate !== true &&
        !isOwnOrigin(request.url)
      )
    default:
      return false
  }
}

const valueFor = (runtime: Runtime, name: string, value: string): string => {
  // There is no telling whether a given `fetch` undoes zstd, so it is asked for only if nothing else will do.
  if (name === "accept-encoding")
    return (
      tokenList(value)
        .filter((coding) => coding !== "zstd")
        .join(", ") || value
    )
  // workerd takes a header for text, and sends it as UTF-8.
  return runtime === "workerd" ? (fromByteString(value) ?? value) : value
}

const headersOf = (request: OurRequest, runtime: Runtime): Array<Pair> =>
  fieldPairs(fieldsOf(request.headers)).flatMap(([name, value]): Array<Pair> => {
    const lowerName = name.toLowerCase()
    if (isLeftOut(request, runtime, lowerName, value)) return []
    if (CONNECTION_HEADERS.includes(lowerName)) throw refusal(`send the header ${name}; use NodeTransport`)
    return [[name, valueFor(runtime, lowerName, value)]]
  })

const inBrowser = (request: OurRequest, url: string, headers: Array<Pair>): FetchRequest["init"] => {
  refuseUnmetNeeds("FetchTransport in a browser", request.settings, ["no browser"])
  const kept = new Request(url, { headers }).headers
  const [forbidden] = headers.find(([name]) => !kept.has(name)) ?? []
  if (forbidden !== undefined) throw refusal(`send the header ${forbidden}, which the browser keeps for itself`)
  return {
    method: request.method,
    headers,
    // A browser hides a redirect that it does not follow.
    redirect: request.settings.maxRedirects === 0 && !extrasOf(request).browserMayRedirect ? "manual" : "follow",
    // With this the browser sends `Cache-Control: no-cache` itself, which needs no preflight.
    ...(request.headers.get("cache-control") === "no-cache" && { cache: "no-store" }),
    ...(extrasOf(request).suppressed.includes("cookie") && { credentials: "omit" })
  }
}

/** Throws a Fault. */
export const toFetchRequest = (request: OurRequest, runtime: Runtime): FetchRequest => {
  const { method, body } = request
  if (!extrasOf(request).expectsNoCoding) refuseUnmetNeeds("FetchTransport", request.settings, ["raw body"])
  if (/^(?:CONNECT|TRACE|TRACK)$/i.test(method)) throw refusal(`send the method ${method}; use NodeTransport`)
  if (/^(?:GET|HEAD)$/i.test(method) && body.bytes?.length !== 0)
    throw refusal(`send a body with ${method}; use NodeTransport`)
  const url = urlOf(request)
  const headers = headersOf(request, runtime)
  return {
    url,
    init: runtime === "browser" ? inBrowser(request, url, headers) : { method, headers, redirect: "manual" }
  }
}
