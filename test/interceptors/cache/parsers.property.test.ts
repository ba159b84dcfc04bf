import { expect, it } from "@effect/vitest"
import * as fc from "fast-check"
import { entryFormat } from "../../../src/interceptors/cache/store/format.js"
import { parseDirectives, parseRange } from "../../../src/interceptors/cache/syntax.js"
import { parseDate } from "../../../src/protocol/http/httpDate.js"
import { mutated, runs } from "../../support/property.js"

const NOW = Date.UTC(2030, 0, 1)
const instants = fc.integer({ min: Date.UTC(1981, 0) / 1000, max: Date.UTC(2080, 0) / 1000 }).map((s) => s * 1000)

const spellingsOf = (millis: number): Array<string> => {
  const preferred = new Date(millis).toUTCString()
  const [short = "", day = "", month, year = "", time] = preferred.replace(",", "").split(" ")
  const long = new Date(millis).toLocaleDateString("en", { weekday: "long", timeZone: "UTC" })
  const asctime = `${short} ${month} ${day.replace(/^0/, " ")} ${time} ${year}`
  return [preferred, preferred.toUpperCase(), `${long}, ${day}-${month}-${year.slice(2)} ${time} GMT`, asctime]
}

it("reads every form of a date", () =>
  fc.assert(
    fc.property(instants, (millis) => spellingsOf(millis).forEach((text) => expect(parseDate(text, NOW)).toBe(millis))),
    runs
  ))

it.each([
  "0",
  "Fri, 31 Feb 2031 10:00:00 GMT",
  "Mon, 03 Foo 2031 10:00:00 GMT",
  "Mon, 03 Feb 2031 24:00:00 GMT",
  "Mon, 03 Feb 2031 10:00:00 CET",
  "Mon, 03 Feb 0031 10:00:00 GMT",
  "Mon, 03 Feb 2031 10:00:00 GMT, Tue, 04 Feb 2031 10:00:00 GMT"
])("refuses the date %s", (text) => expect(parseDate(text, NOW)).toBeUndefined())

it("a mutated date is a real instant or nothing", () =>
  fc.assert(
    fc.property(mutated(instants.chain((millis) => fc.constantFrom(...spellingsOf(millis)))), (text) => {
      expect(new Date(parseDate(text, NOW) ?? 0).getTime()).not.toBeNaN()
    }),
    runs
  ))

const directives = fc.uniqueArray(fc.tuple(fc.stringMatching(/^[a-z-]{1,9}$/), fc.string()), {
  selector: ([name]) => name
})
const written = (pairs: Array<[string, string]>): string =>
  pairs.map(([name, value]) => `${name.toUpperCase()}="${value.replace(/["\\]/g, "\\$&")}"`).join(" , ")

it("reads directives whatever their arguments hold", () =>
  fc.assert(
    fc.property(directives, (pairs) => void expect([...parseDirectives(written(pairs))]).toEqual(pairs)),
    runs
  ))

it("no mutation of what follows it hides a no-store", () =>
  fc.assert(
    fc.property(mutated(directives.map(written)), (text) => parseDirectives(`no-store, ${text}`).has("no-store")),
    runs
  ))

it("a range is within the body, and not empty", () =>
  fc.assert(
    fc.property(mutated(fc.constantFrom("bytes=2-7", "bytes=-4", "bytes=3-")), fc.nat(12), (text, length) => {
      const range = parseRange(text, length)
      return range === undefined || (range[0] >= 0 && range[0] < range[1] && range[1] <= length)
    }),
    runs
  ))

const entries = fc.record({
  generation: fc.uuid(),
  status: fc.integer({ min: 200, max: 999 }),
  statusText: fc.string({ unit: "binary" }),
  protocol: fc.constant("h2" as const),
  fields: fc.array(fc.tuple(fc.string(), fc.string({ unit: "binary" }))).map((pairs) => pairs.flat()),
  requestedAt: instants,
  receivedAt: instants,
  body: fc.uint8Array()
})

it("an entry is read back whole, and a mutated one is never taken for an entry", () => {
  const cases = entries.chain((entry) =>
    fc.tuple(fc.constant(entry), mutated(fc.constant(entryFormat.encode("k", entry))))
  )
  fc.assert(
    fc.property(cases, ([entry, text]) => {
      expect(entryFormat.decode("k", entryFormat.encode("k", entry))).toEqual(entry)
      expect([entry, "newer", undefined]).toContainEqual(entryFormat.decode("k", text))
    }),
    runs
  )
})
