// The cookies that a request holds itself: those of `Request.cookies`, and those in a Cookie header set by hand.
import * as Record from "effect/Record"
import { toByteString } from "../../protocol/text/byteString.js"
import { nameOfPair, pairFlaw, splitPairs } from "../../protocol/cookies/storedCookie.js"
import { Fault } from "../../protocol/fault.js"
import { appendHeader, dropHeaders } from "../headers/headersValue.js"
import { copyRequest, extrasOf, type Request, withHeaders } from "./requestValue.js"
import { reveal, type Secret } from "../secrets/secret.js"

const pairOf = ([name, secret]: readonly [string, Secret]): string => {
  const value = reveal(secret)
  const flaw = name === "" ? "its name is empty" : pairFlaw(name, value)
  if (flaw === undefined) return toByteString(`${name}=${value}`)
  // A name that is wrong may be a whole `name=value`.
  const shown = /^[\w.-]*/.exec(name)?.[0]
  throw new Fault("InvalidRequest", `the cookie "${shown}${shown === name ? "" : "…"}" cannot be sent: ${flaw}`)
}

const handSetPairs = (request: Request): Array<string> => request.headers.getAll("cookie").flatMap(splitPairs)

const overlay = (under: ReadonlyArray<string>, over: ReadonlyArray<string>): Array<string> => {
  const names = new Set(over.map(nameOfPair))
  return [...under.filter((pair) => !names.has(nameOfPair(pair))), ...over]
}

export const hasOwnCookies = (request: Request): boolean =>
  request.settings.cookies !== undefined || request.headers.has("cookie")

/**
 * The request with one Cookie header for all its cookies. For one name, `Request.cookies` beats the header, which beats
 * the jar. Throws a Fault.
 */
export const withCookieHeader = (request: Request, fromJar: string): Request => {
  if (extrasOf(request).suppressed.includes("cookie")) return request
  const { cookies } = request.settings
  if (cookies === undefined && fromJar === "") return request
  if (!hasOwnCookies(request))
    return copyRequest(request, { headers: appendHeader(request.headers, "Cookie", fromJar) })
  const own = overlay(handSetPairs(request), Object.entries(cookies ?? {}).map(pairOf))
  const header = overlay(splitPairs(fromJar), own).join("; ")
  return header === "" ? request : withHeaders(request, [["Cookie", header]])
}

/** The request without its own cookies of these names, which are byte strings. */
export const withoutOwnCookies = (request: Request, names: ReadonlyArray<string>): Request => {
  if (names.length === 0) return request
  const { headers, settings } = request
  const cookies = settings.cookies && Record.filter(settings.cookies, (_, name) => !names.includes(toByteString(name)))
  const kept = handSetPairs(request).filter((pair) => !names.includes(nameOfPair(pair)))
  const bare = copyRequest(request, {
    headers: dropHeaders(headers, (name) => name === "cookie"),
    settings: { ...settings, cookies }
  })
  return kept.length === 0 ? bare : withHeaders(bare, [["Cookie", kept.join("; ")]])
}
