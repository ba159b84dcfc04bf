import { expect, it } from "@effect/vitest"
import * as FastCheck from "fast-check"
import { parseDate, parseDateLeniently } from "../../../src/protocol/http/httpDate.js"
import { mutated, runs } from "../../support/property.js"

const NOW = Date.UTC(2026, 0, 1)
const ODD = [
  "Sun, 5 Jan 2020 08:09:00 GMT",
  "Sun, 05 Jan 2020 08:09:00 UTC",
  "Sun, 05 Jan 2020 08:09:00 +0000",
  "Sun, 05 Jan 2020 13:39:00 +0530",
  "Sun, 05 Jan 2020 03:09:00 EST",
  "Sun, 05 Jan 2020 08:09:00",
  "Sun, 05-Jan-2020 08:09:00 GMT",
  "Sun,05 Jan 20 8:09 GMT",
  "Sunday, 05 January 2020 08:09:00 GMT",
  "05 Jan 2020 08:09:00 GMT",
  "Sun Jan 05 2020 09:09:00 GMT+0100 (Central European Standard Time)",
  "Sun Jan 05 08:09:00 UTC 2020",
  "January 5, 2020 08:09:00 GMT",
  "2020-01-05T08:09:00.000Z",
  "2020-01-05 07:09:00-01:00"
]

it.each(ODD)("reads %j only leniently", (text) =>
  expect([parseDateLeniently(text, NOW), parseDate(text, NOW)]).toEqual([Date.UTC(2020, 0, 5, 8, 9), undefined])
)

it.each(["0", "-1", "2020", "01/05/2020 08:09:00", "Sun, 05 Jan 2020 08:09:00 IST", "2020-13-05", "2020-02-30"])(
  "refuses %j even leniently",
  (text) => expect(parseDateLeniently(text, NOW)).toBeUndefined()
)

it("gives a real instant or nothing for a mutated date", () =>
  FastCheck.assert(
    FastCheck.property(mutated(FastCheck.constantFrom(...ODD)), (text) =>
      Number.isSafeInteger(parseDateLeniently(text, NOW) ?? 0)
    ),
    runs
  ))
