// The faults for limits and short bodies, worded once for every protocol.
import { Fault } from "./fault.js"
import { type Fields, fieldValue } from "./http/fields.js"

export const headersTooLarge = (what: string, limit: number): Fault =>
  new Fault("HeadersTooLarge", `${what} passed the limit of ${limit} bytes; raise maxHeadersLength to accept more`)

export const bodyTooLarge = (limit: number): Fault =>
  new Fault("BodyTooLarge", `the body passed the limit of ${limit} bytes; raise maxContentLength, or stream it`)

export const truncated = (received: number, expected: number | undefined): Fault =>
  new Fault(
    "Truncated",
    expected === undefined
      ? `the body was cut short after ${received} bytes, before its end was marked`
      : `the body was cut short: expected ${expected} bytes, received ${received}`
  )

/** How much of a body may be read off the wire. The limit is on its decoded size, which a coding can exceed a little. */
export const wireLimit = (fields: Fields, limit: number): number =>
  fieldValue(fields, "content-encoding") === undefined ? limit : limit + limit / 100 + 1024

/** In milliseconds. A longer timer runs at once. */
export const LONGEST_TIMER = 2 ** 31 - 1
