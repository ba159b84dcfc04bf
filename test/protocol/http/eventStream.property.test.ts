import { describe, expect, it } from "@effect/vitest"
import { createParser } from "eventsource-parser"
import * as FastCheck from "fast-check"
import { EventStreamParser } from "../../../src/protocol/http/eventStream.js"
import { cutAt, cutPlaces, mutated, runs } from "../../support/property.js"

const value = FastCheck.stringOf(FastCheck.constantFrom("a", "1", " ", ":", "é", "😀", "\0"), { maxLength: 8 })
const line = FastCheck.oneof(
  FastCheck.constantFrom("", "", "data", "id", "event"),
  FastCheck.tuple(FastCheck.constantFrom("data", "data", "event", "id", "retry", "", "Data"), value).map((parts) =>
    parts.join(":")
  )
)
const streams = FastCheck.array(FastCheck.tuple(line, FastCheck.constantFrom("\n", "\r", "\r\n")), {
  maxLength: 30,
  size: "max"
}).map((lines) => lines.flat().join(""))

const parse = (pieces: ReadonlyArray<string>, limit = Infinity) => {
  const parser = new EventStreamParser(limit)
  const events = pieces.flatMap((piece) => parser.push(piece))
  return { events, retry: parser.retry, lastEventId: parser.lastEventId, isOverLimit: parser.isOverLimit }
}

describe("the event stream parser", () => {
  it("reads what an independent parser reads", () => {
    FastCheck.assert(
      FastCheck.property(streams, (stream) => {
        const text = `${stream}:\n`
        const expected: Array<[string, string]> = []
        let retry: number | undefined
        createParser({
          onEvent: ({ event = "message", data }) => expected.push([event, data]),
          onRetry: (millis) => (retry = millis)
        }).feed(text)
        const parsed = parse([text])
        expect(parsed.events.map(({ event, data }) => [event, data])).toEqual(expected)
        expect(parsed.retry).toBe(retry)
      }),
      runs
    )
  })

  it("gives the same under any split, limit and mutation", () => {
    const limits = FastCheck.oneof(FastCheck.integer({ min: 1, max: 40 }), FastCheck.constant(Infinity))
    FastCheck.assert(
      FastCheck.property(FastCheck.oneof(streams, mutated(streams)), cutPlaces, limits, (text, places, limit) => {
        const whole = parse([text], limit)
        expect(parse(cutAt(text, places), limit)).toEqual(whole)
        expect(parse(text.split(""), limit)).toEqual(whole)
      }),
      runs
    )
  })

  it("takes an event of two million characters one at a time, which at quadratic cost would never finish", () => {
    const parser = new EventStreamParser(Infinity)
    parser.push("data:")
    for (let count = 0; count < 2_000_000; count++) parser.push("x")
    expect(parser.push("\n\n")[0]?.data.length).toBe(2_000_000)
  })
})
