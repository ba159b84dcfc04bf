// What tests need of Effect where versions 3 and 4 differ. The library's own share is in src/effect.
import { Effect } from "effect"

export * from "../../../src/effect/runtime.js"
export * from "../../../src/effect/stream.js"
export { type Result, toResult } from "../../../src/effect/result.js"
export type { TimeSpan } from "../../../src/effect/time.js"
export * from "./v3/runtime.js"

/** `Effect.tap` for a plain function. */
export const tapSync = <A, E, R>(effect: Effect.Effect<A, E, R>, use: (value: A) => unknown): Effect.Effect<A, E, R> =>
  Effect.tap(effect, (value) => Effect.sync(() => use(value)))
