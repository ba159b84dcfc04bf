import { expect, it } from "@effect/vitest"
import * as FastCheck from "fast-check"
import { retryAfterMillis } from "../../../src/protocol/http/retryAfter.js"
import { mutated, runs } from "../../support/property.js"

const NOW = Date.UTC(2026, 0, 1)
const seconds = FastCheck.nat(49 * 365 * 86_400)

/** The three forms of an HTTP date, from the engine's own printing of it. */
const forms = (time: number): Array<string> => {
  const standard = new Date(time).toUTCString()
  const [weekday = "", day = "", month, year = "", clock] = standard.replace(",", "").split(" ")
  const longDay = new Date(time).toLocaleDateString("en-US", { weekday: "long", timeZone: "UTC" })
  return [
    standard,
    `${longDay}, ${day}-${month}-${year.slice(2)} ${clock} GMT`,
    `${weekday} ${month} ${day.replace(/^0/, " ")} ${clock} ${year}`
  ]
}

it("reads seconds, and each form of a date, as the same wait", () => {
  FastCheck.assert(
    FastCheck.property(seconds, (wait) => {
      for (const value of [String(wait), ...forms(NOW + wait * 1000)]) {
        expect(retryAfterMillis(value, undefined, NOW), value).toBe(wait * 1000)
      }
    }),
    runs
  )
})

it("gives a wait that is never negative or NaN, whatever the text", () => {
  const text = mutated(seconds.chain((wait) => FastCheck.constantFrom(String(wait), ...forms(NOW + wait * 1000))))
  FastCheck.assert(
    FastCheck.property(text, text, (value, date) => retryAfterMillis(value, date, NOW) >= 0),
    runs
  )
})

it.each(["", "-5", "soon", "1e3", "0x10", "Sunday, 06-Nov-94 08:49:37 GMT", "Tue, 40 Jan 2030 00:00:00 GMT"])(
  "takes %j for no wait",
  (value) => expect(retryAfterMillis(value, undefined, NOW)).toBe(0)
)
