import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { runExample } from "../../support/examples.js"

it.effect("the token refresh example refreshes once for fifty fibers", () =>
  Effect.gen(function* () {
    const lines = (yield* runExample("http/tokenRefresh")).trimEnd().split("\n")
    expect(lines).toEqual(["succeeded: 50 of 50", "refreshes: 1"])
  })
)
