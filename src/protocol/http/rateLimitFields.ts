// What a server says of a quota that is used up: the RateLimit field of the IETF drafts, in its present and earlier
// forms, and the X-RateLimit fields that came before it.
import { parseDate } from "./httpDate.js"

type FieldOf = (name: string) => string | undefined

/** A reset from here up is a Unix time, in seconds or else in milliseconds. */
const UNIX_SECONDS = 1e9
const UNIX_MILLIS = 1e12

const numberOf = (text: string | undefined): number | undefined =>
  text !== undefined && /^\d+(?:\.\d+)?$/.test(text) ? Number(text) : undefined

const parameterOf = (text: string, name: string): string | undefined =>
  text
    .split(/[;,]/)
    .map((part) => part.trim())
    .find((part) => part.startsWith(`${name}=`))
    ?.slice(name.length + 1)

/** The milliseconds until every quota that is used up has been reset, or 0 if none is. */
export const quotaResetMillis = (field: FieldOf, now: number): number => {
  const combined = (field("ratelimit") ?? "").replace(/"[^"]*"/g, "")
  const quotas = [
    ...combined.split(",").map((policy) => [parameterOf(policy, "r"), parameterOf(policy, "t")]),
    [parameterOf(combined, "remaining"), parameterOf(combined, "reset")],
    ...["ratelimit", "x-ratelimit", "x-rate-limit"].map((name) => [field(`${name}-remaining`), field(`${name}-reset`)])
  ]
  return quotas.reduce((longest, [remaining, resetText]) => {
    const reset = numberOf(remaining) === 0 ? numberOf(resetText) : undefined
    if (reset === undefined) return longest
    if (reset < UNIX_SECONDS) return Math.max(longest, reset * 1000)
    // Measured from the server's own Date, since the two clocks may differ.
    return Math.max(longest, (reset < UNIX_MILLIS ? reset * 1000 : reset) - (parseDate(field("date"), now) ?? now))
  }, 0)
}
