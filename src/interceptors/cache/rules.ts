// What may be stored and reused, by RFC 9111 for a private cache. http-cache-semantics decides, but it reads headers
// loosely (case-sensitive directives, commas inside quotes, any date that Date.parse takes) and by the wall clock. So
// it is shown them in canonical form, with the age worked out from the Clock.
import type CachePolicy from "http-cache-semantics"
import type { Headers } from "../../model/headers/Headers.js"
import { fieldValue, tokenList } from "../../protocol/http/fields.js"
import { parseDate } from "../../protocol/http/httpDate.js"
import { type Entry, hasValidator } from "./entry.js"
import { type Directives, parseDirectives, parseSeconds } from "./syntax.js"

const CACHEABLE_BY_DEFAULT = new Set([200, 203, 204, 300, 301, 308, 404, 405, 410, 414, 501])

/** Answers to one request's range, conditions or login, which say nothing of the resource. */
const NEVER_STORED = new Set([206, 304, 401, 407, 412, 416, 417])

/** The library refuses statuses that it does not know. This one stands in for them, as it too needs explicit freshness. */
const EXPLICITLY_CACHEABLE = 302

/** With one of these, a request has said for itself how old a response may be. */
const LIMITS_AGE = ["no-cache", "max-age", "min-fresh", "max-stale"]

const POLICY_OPTIONS: CachePolicy.Options = { shared: false, immutableMinTimeToLive: 0 }

/** Pragma counts only if there is no Cache-Control. */
const directivesOf = (cacheControl: string | undefined, pragma: string | undefined): Directives =>
  parseDirectives(cacheControl ?? (tokenList(pragma).includes("no-cache") ? "no-cache" : ""))

export const requestDirectives = (headers: Headers): Directives =>
  directivesOf(headers.get("cache-control"), headers.get("pragma"))

const responseDirectives = ({ fields }: Entry): Directives =>
  directivesOf(fieldValue(fields, "cache-control"), fieldValue(fields, "pragma"))

/** A count that cannot be read is zero. */
const canonical = (directives: Directives, flags: ReadonlyArray<string>, counts: ReadonlyArray<string>): string =>
  [
    ...flags.filter((name) => directives.has(name)),
    ...counts.filter((name) => directives.has(name)).map((name) => `${name}=${parseSeconds(directives.get(name)) ?? 0}`)
  ].join(", ")

const dateOf = (entry: Entry, name: string): number | undefined =>
  parseDate(fieldValue(entry.fields, name), entry.receivedAt)

/** In whole seconds (RFC 9111 section 4.2.3). */
export const ageOf = (entry: Entry, now: number): number => {
  const { fields, requestedAt, receivedAt } = entry
  const apparent = receivedAt - (dateOf(entry, "date") ?? receivedAt)
  const stated = (parseSeconds(tokenList(fieldValue(fields, "age"))[0]) ?? 0) * 1000
  const initial = Math.max(apparent, stated + Math.max(0, receivedAt - requestedAt))
  // An entry from a machine whose clock is far ahead must not stay fresh until ours catches up.
  return Math.floor((initial + Math.abs(now - receivedAt)) / 1000)
}

const forbidsStale = (directives: Directives): boolean =>
  directives.has("must-revalidate") || directives.has("no-cache")

export interface Rules {
  /** Whether it may be stored, and could ever be of use. */
  readonly isWorthStoring: (entry: Entry) => boolean
  /** Whether it answers a request with these directives, without revalidation. */
  readonly satisfies: (entry: Entry, requested: Directives, now: number) => boolean
  /** Whether it may be served stale while it is revalidated in the background (RFC 5861 section 3). */
  readonly allowsStaleWhileRevalidate: (entry: Entry, requested: Directives, now: number) => boolean
  /** Whether it may be served stale when the server fails (RFC 5861 section 4). */
  readonly allowsStaleIfError: (entry: Entry, requested: Directives, now: number) => boolean
}

export const makeRules = (Policy: typeof CachePolicy): Rules => {
  class FrozenClockPolicy extends Policy {
    now(): number {
      return 0
    }
  }

  const policyAt = (entry: Entry, now: number): CachePolicy => {
    const iso = (millis: number | undefined) => (millis === undefined ? undefined : new Date(millis).toISOString())
    const headers = {
      "cache-control": canonical(responseDirectives(entry), ["no-store", "no-cache", "public"], ["max-age"]),
      age: String(ageOf(entry, now)),
      date: iso(dateOf(entry, "date") ?? entry.receivedAt),
      expires:
        fieldValue(entry.fields, "expires") === undefined ? undefined : (iso(dateOf(entry, "expires")) ?? "past"),
      "last-modified": iso(dateOf(entry, "last-modified"))
    }
    const status = CACHEABLE_BY_DEFAULT.has(entry.status) ? entry.status : EXPLICITLY_CACHEABLE
    return new FrozenClockPolicy({ method: "GET", headers: {} }, { status, headers }, POLICY_OPTIONS)
  }

  return {
    isWorthStoring: (entry) => {
      const { status, fields, receivedAt } = entry
      const directives = responseDirectives(entry)
      if (status < 200 || NEVER_STORED.has(status) || tokenList(fieldValue(fields, "vary")).includes("*")) return false
      if (directives.has("must-understand") && !CACHEABLE_BY_DEFAULT.has(status)) return false
      const policy = policyAt(entry, receivedAt)
      const servesStale = directives.has("stale-if-error") || directives.has("stale-while-revalidate")
      return policy.storable() && (policy.maxAge() > 0 || hasValidator(entry) || servesStale)
    },

    satisfies: (entry, requested, now) => {
      const policy = policyAt(entry, now)
      // Ages are whole seconds, so the library would let max-age=0 pass during the first.
      if (requested.has("max-age") && !parseSeconds(requested.get("max-age"))) return false
      if (policy.stale() && forbidsStale(responseDirectives(entry))) return false
      const cacheControl =
        requested.get("max-stale") === ""
          ? canonical(requested, ["no-cache", "max-stale"], ["max-age", "min-fresh"])
          : canonical(requested, ["no-cache"], ["max-age", "min-fresh", "max-stale"])
      return policy.satisfiesWithoutRevalidation({ method: "GET", headers: { "cache-control": cacheControl } })
    },

    allowsStaleWhileRevalidate: (entry, requested, now) => {
      const directives = responseDirectives(entry)
      const window = parseSeconds(directives.get("stale-while-revalidate"))
      if (window === undefined || forbidsStale(directives) || LIMITS_AGE.some((name) => requested.has(name)))
        return false
      return ageOf(entry, now) < policyAt(entry, now).maxAge() + window
    },

    allowsStaleIfError: (entry, requested, now) => {
      const directives = responseDirectives(entry)
      const window = parseSeconds(requested.get("stale-if-error") ?? directives.get("stale-if-error"))
      if (window === undefined || forbidsStale(directives) || requested.has("no-cache")) return false
      return ageOf(entry, now) < policyAt(entry, now).maxAge() + window
    }
  }
}
