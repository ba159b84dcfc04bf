import type { Request } from "../../model/request/Request.js"
import type { Response } from "../../model/response/Response.js"
import { NO_TIMINGS, withHead } from "../../model/response/responseValue.js"
import { CONNECTION_SETTINGS } from "../../model/settings/settings.js"
import type { Transport } from "../../model/Transport.js"
import { BoundedMap } from "../../protocol/boundedMap.js"

const CAPACITY = 64

// By transport, so that one test's fake never answers for another's.
const caches = new WeakMap<Transport, BoundedMap<string, Response>>()

/** Only a request that anyone could have made, since what it learns serves everyone. */
const isShareable = ({ method, headers, settings }: Request): boolean =>
  (method === "GET" || method === "HEAD") &&
  (settings.auth ?? settings.cookieJar ?? settings.cookies) === undefined &&
  !Array.from(headers).some(([name]) => headers.isSecret(name) || name.toLowerCase() === "host")

const isForGood = ({ status, headers }: Response): boolean =>
  (status === 301 || status === 308) &&
  !/no-store|no-cache|private|max-age/i.test(headers.get("cache-control") ?? "") &&
  !["expires", "vary", "set-cookie"].some((name) => headers.has(name))

/** `redirect` has no body, and its own request is the one that was sent, with whatever the hop added. */
export const rememberRedirect = (transport: Transport, request: Request, redirect: Response): void => {
  if (!isForGood(redirect) || !isShareable(request) || !isShareable(redirect.request)) return
  const cache = caches.get(transport) ?? new BoundedMap<string, Response>(CAPACITY)
  caches.set(transport, cache.set(request.url, redirect))
}

export const recallRedirect = (transport: Transport, request: Request): Response | undefined => {
  const known = caches.get(transport)?.get(request.url)
  if (known === undefined || !isShareable(request)) return undefined
  const isSameRoute = CONNECTION_SETTINGS.every((name) => known.request.settings[name] === request.settings[name])
  return isSameRoute ? withHead(known, { request, timings: NO_TIMINGS }) : undefined
}

export const forgetRedirects = (transport: Transport, history: ReadonlyArray<Response>): void => {
  for (const { request } of history) caches.get(transport)?.delete(request.url)
}
