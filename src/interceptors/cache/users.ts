// Keys tell users apart by the credentials that they send. These rules cover the users for whom that is not enough.
import { looksLikeCredential } from "../../model/secrets/names.js"
import type { Request } from "../../model/request/Request.js"
import type { Response } from "../../model/response/Response.js"
import { MASK } from "../../model/secrets/secret.js"
import { splitPairs } from "../../protocol/cookies/storedCookie.js"
import { fieldValue, tokenList } from "../../protocol/http/fields.js"
import type { Entry } from "./entry.js"
import { parseDirectives } from "./syntax.js"

const credentialHeaders = ({ headers }: Request): Array<string> =>
  Array.from(headers, ([name]) => name.toLowerCase()).filter(
    (name) => headers.isSecret(name) || looksLikeCredential(name)
  )

const hasLogin = (request: Request): boolean =>
  request.settings.auth !== undefined || credentialHeaders(request).some((name) => name !== "cookie")

/** Whether the server says that the response is for one user. */
export const isPersonal = ({ fields }: Entry): boolean =>
  parseDirectives(fieldValue(fields, "cache-control")).has("private") ||
  tokenList(fieldValue(fields, "vary")).includes("cookie")

/** The jar of a request that has no credential at all. Nothing but the jar tells this user from the next. */
export const guestJarOf = (request: Request): object | undefined => {
  const { cookieJar } = request.settings
  return cookieJar === undefined || request.headers.has("cookie") || hasLogin(request) ? undefined : cookieJar
}

/** A cassette replays every cookie and token as the same mask, so only what holds one tells its user from the next. */
export const maskHolderOf = (request: Request): object | undefined => {
  const { headers, settings } = request
  const masked = credentialHeaders(request).filter((name) => headers.get(name)?.includes(MASK))
  if (masked.includes("cookie") && settings.cookieJar !== undefined) return settings.cookieJar
  return masked.length > 0 && settings.auth?.type === "custom" ? settings.auth.authenticator : undefined
}

/**
 * Whether the response belongs with a cookie that it sets. The next user to send the same request would get this one's
 * page, and no cookie of their own.
 */
export const startsSession = (entry: Entry, { request, headers }: Response): boolean => {
  const sent = request.headers.getAll("cookie").flatMap(splitPairs)
  const isRenewal = (setCookie: string): boolean => sent.includes(splitPairs(setCookie)[0] ?? "")
  if (headers.getAll("set-cookie").every(isRenewal)) return false
  return request.settings.cookieJar !== undefined || (isPersonal(entry) && !hasLogin(request))
}

/**
 * Whether an interceptor after the cache added a credential, as opposed to the auth and cookie steps. It may sign each
 * request anew, which would fill the store with entries that are never found.
 */
export const gainedCredentials = (given: Request, sent: Request): boolean => {
  const { auth, cookieJar, cookies } = sent.settings
  const isFromSettings = (name: string): boolean =>
    name === "cookie" ? (cookieJar ?? cookies) !== undefined : name === "authorization" && auth !== undefined
  return (
    auth?.type !== "custom" && credentialHeaders(sent).some((name) => !given.headers.has(name) && !isFromSettings(name))
  )
}
