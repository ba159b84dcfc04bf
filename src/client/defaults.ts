import type { Input as HeadersInput } from "../model/headers/Headers.js"
import { dropHeaders, headersFrom, mergeHeaders } from "../model/headers/headersValue.js"
import { concealSettings, mergeSettings, NO_SETTINGS } from "../model/settings/merge.js"
import type { Request } from "../model/request/Request.js"
import {
  copyRequest,
  extrasOf,
  makeRequest,
  withoutOriginHeaders,
  withoutOriginSettings
} from "../model/request/requestValue.js"
import { onlyOptions } from "../model/settings/resolve.js"
import type { Settings } from "../model/settings/settings.js"
import { Fault } from "../protocol/fault.js"
import { hasScheme, joinBase, parseTarget } from "../protocol/url/url.js"

/** What a client gives each request that does not set it itself. */
export interface Defaults extends Settings {
  /** Relative URLs are put beneath it. If it is set, the client's credentials go to its origin only. */
  readonly baseUrl?: string | URL | undefined
  readonly headers?: HeadersInput | undefined
}

// A record, so that the compiler notices a setting that is missing.
const NAMES: Record<keyof Defaults, true> = {
  baseUrl: true,
  headers: true,
  timeout: true,
  deadline: true,
  maxRedirects: true,
  rememberRedirects: true,
  maxHeadersLength: true,
  maxContentLength: true,
  maxLineLength: true,
  keepAlive: true,
  bufferSize: true,
  decompress: true,
  expectContinue: true,
  verbosity: true,
  httpVersion: true,
  auth: true,
  cookieJar: true,
  cookies: true,
  ftp: true,
  tracing: true,
  proxy: true,
  tls: true,
  bind: true,
  lookup: true,
  socketFactory: true,
  unixSocket: true
}

const originOf = (url: string): string | undefined => {
  try {
    return parseTarget(url).origin
  } catch {
    return undefined
  }
}

/** Throws a Fault if an option is unknown or the headers are no headers. */
export const defaultsApplier = (defaults: Defaults): ((request: Request) => Request) => {
  onlyOptions("Client.make", defaults, Object.keys(NAMES) as Array<keyof Defaults>)
  const { baseUrl, headers = [], ...given } = defaults
  // Parsed as a request, so that credentials in it become auth.
  const base = baseUrl === undefined ? undefined : makeRequest("GET", baseUrl)
  const baseOrigin = base && originOf(base.url)
  const own = Object.keys(given).length === 0 ? NO_SETTINGS : concealSettings(given)
  const full = { headers: headersFrom(headers), settings: mergeSettings(base?.settings ?? NO_SETTINGS, own) }
  if (full.headers.problem !== undefined) throw new Fault("InvalidRequest", full.headers.problem)
  const anonymous = { headers: withoutOriginHeaders(full.headers), settings: withoutOriginSettings(full.settings) }

  return (request) => {
    const extras = extrasOf(request)
    const isRelative = base !== undefined && !hasScheme(request.url)
    const isForeign = extras.anonymous || (base !== undefined && !isRelative && originOf(request.url) !== baseOrigin)
    const { headers, settings } = isForeign ? anonymous : full
    // Auth on the request replaces the client's, however the client gave it.
    const unwanted = request.settings.auth === undefined ? extras.suppressed : [...extras.suppressed, "authorization"]
    const offered = unwanted.length === 0 ? headers : dropHeaders(headers, (name) => unwanted.includes(name))
    return copyRequest(request, {
      url: isRelative ? joinBase(base.url, request.url) : request.url,
      headers: mergeHeaders(offered, request.headers),
      settings: mergeSettings(settings, request.settings)
    })
  }
}
