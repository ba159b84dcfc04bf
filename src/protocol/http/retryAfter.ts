// RFC 9110 section 10.2.3.
import { parseDate } from "./httpDate.js"

/**
 * The milliseconds that a Retry-After asks for, or 0 if it cannot be read. A date is measured from the response's own
 * Date if it has one, since the two clocks may differ.
 */
export const retryAfterMillis = (value: string, serverDate: string | undefined, now: number): number => {
  if (/^\d+(?:\.\d+)?$/.test(value)) return Number(value) * 1000
  const until = parseDate(value, now)
  return until === undefined ? 0 : Math.max(0, until - (parseDate(serverDate, now) ?? now))
}
