import type { Input as HeadersInput } from "../model/headers/Headers.js"
import { dropHeaders, headersFrom, mergeHeaders } from "../model/headers/headersValue.js"
import { concealSettings, mergeSettings, NO_SETTINGS, withoutOriginSettings } from "../model/settings/merge.js"
import type { Request } from "../model/request/Request.js"
import { mislabels } from "../model/request/contentType.js"
import {
  copyRequest,
  extrasOf,
  makeRequest,
  urlText,
  withChallengeAuth,
  withoutOriginHeaders
} from "../model/request/requestValue.js"
import { invalid, onlyOptions } from "../model/settings/checks.js"
import type { Settings } from "../model/settings/settings.js"
import { SETTING_NAMES } from "../model/settings/table.js"
import { Fault } from "../protocol/fault.js"
import { hasScheme, joinBase, parseTarget } from "../protocol/url/url.js"

/** What a client gives each request that does not set it itself. */
export interface Defaults extends Settings {
  /** Relative URLs are put beneath it. If it is set, the client's credentials go to its origin only. */
  readonly baseUrl?: string | URL | undefined
  readonly headers?: HeadersInput | undefined
}

const NAMES: ReadonlyArray<keyof Defaults> = ["baseUrl", "headers", ...SETTING_NAMES]

const originOf = (url: string): string | undefined => {
  try {
    return parseTarget(url).origin
  } catch {
    return undefined
  }
}

/** Throws a Fault if an option is unknown or the headers are no headers. */
export const defaultsApplier = (defaults: Defaults): ((request: Request) => Request) => {
  onlyOptions("Client.make", defaults, NAMES)
  const { baseUrl, headers = [], ...given } = defaults
  if (baseUrl !== undefined && urlText(baseUrl) === undefined) throw invalid("baseUrl", "a string or a URL")
  // Parsed as a request, so that credentials in it become auth.
  const base = baseUrl === undefined ? undefined : makeRequest("GET", baseUrl)
  const baseOrigin = base && originOf(base.url)
  const own = Object.keys(given).length === 0 ? NO_SETTINGS : concealSettings(given)
  const full = { headers: headersFrom(headers), settings: mergeSettings(base?.settings ?? NO_SETTINGS, own) }
  if (full.headers.problem !== undefined) throw new Fault("InvalidRequest", full.headers.problem)
  const anonymous = { headers: withoutOriginHeaders(full.headers), settings: withoutOriginSettings(full.settings) }
  const defaultContentType = full.headers.get("content-type")

  return (request) => {
    const extras = extrasOf(request)
    const isRelative = base !== undefined && !hasScheme(request.url)
    const isForeign = extras.anonymous || (base !== undefined && !isRelative && originOf(request.url) !== baseOrigin)
    const { headers, settings } = isForeign ? anonymous : full
    // Auth on the request replaces the client's, however the client gave it.
    let unwanted = request.settings.auth === undefined ? extras.suppressed : [...extras.suppressed, "authorization"]
    const offersType = defaultContentType !== undefined && !request.headers.has("content-type")
    if (offersType && mislabels(defaultContentType, request.body.contentType)) unwanted = [...unwanted, "content-type"]
    const offered = unwanted.length === 0 ? headers : dropHeaders(headers, (name) => unwanted.includes(name))
    const losesAuth = isForeign || request.settings.auth !== undefined
    const kept = losesAuth ? withChallengeAuth(extras, full.settings.auth) : extras
    const typed = offersType ? { ...kept, defaultContentType } : kept
    const { urlTemplate } = extras
    return copyRequest(request, {
      url: isRelative ? joinBase(base.url, request.url) : request.url,
      headers: mergeHeaders(offered, request.headers),
      settings: mergeSettings(settings, request.settings),
      extras: isRelative && urlTemplate ? { ...typed, urlTemplate: joinBase(base.url, urlTemplate) } : typed
    })
  }
}
