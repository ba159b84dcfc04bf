import { assert, it } from "@effect/vitest"
import { Effect, FiberRef } from "effect"
import { withTimeLimit } from "../../../src/model/timeLimit.js"

it.effect("the work's changes to FiberRefs reach the caller", () =>
  Effect.gen(function* () {
    const ref = FiberRef.unsafeMake("before")
    yield* withTimeLimit(FiberRef.set(ref, "after"), 300, () => "late")
    assert.strictEqual(yield* FiberRef.get(ref), "after")
  })
)
