import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { runExample } from "../../support/examples.js"

it.live("the cache example hits, revalidates and invalidates", () =>
  Effect.map(runExample("policies/cache"), (output) =>
    expect(output.trim().split("\n")).toEqual([
      "first: price 10 (from the server)",
      "again: price 10 (effect-requests; hit)",
      "another user: price 10 (from the server)",
      "checked: price 10 (effect-requests; fwd=stale; fwd-status=304)",
      "after a POST: price 11 (from the server)"
    ])
  )
)
