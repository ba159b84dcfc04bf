import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { runExample } from "../../support/examples.js"

it.live("the retries example repeats what is safe, and opens the circuit", () =>
  Effect.map(runExample("policies/retries"), (output) => {
    expect(output.trim().split("\n")).toEqual([
      "GET: 200, with 3 answered",
      "POST: 503, with 1 answered",
      "POST with a key: 200, with 3 answered",
      "deadline: TimeoutError, with 0 answered",
      "outage: CircuitOpenError, with 4 answered",
      "during the outage: CircuitOpenError, with 0 answered"
    ])
  })
)
