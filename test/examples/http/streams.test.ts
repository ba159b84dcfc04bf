import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { runExample } from "../../support/examples.js"

it.live("the streams example reads events, lines and pages", () =>
  Effect.gen(function* () {
    const output = yield* runExample("http/streams")
    expect(output.trim().split("\n")).toEqual([
      "event: tick 1",
      "event: tick 2",
      "reading: 20.5",
      "reading: 21",
      "by link: page 1",
      "by link: page 2",
      "by cursor: item 1",
      "by cursor: item 2"
    ])
  })
)
