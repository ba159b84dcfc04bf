import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { runExample } from "../../support/examples.js"

it.live("the request pool example outlives a failure, and stops an endless Stream", () =>
  Effect.map(runExample("http/requestPool"), (output) => {
    expect(output.trim().split("\n").sort()).toEqual([
      "endless: 100 right answers",
      "job -1: RequestError",
      "job 2: 4",
      "job 3: 9",
      "job 4: 16"
    ])
  })
)
