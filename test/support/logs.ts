import { Effect, Logger } from "effect"
import { withOnlyLogger } from "./effect/runtime.js"

/** Runs an effect and gives what it logged, one entry a message, beside its result. */
export const withLogs = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<[A, Array<string>], E, R> =>
  Effect.suspend(() => {
    const logs: Array<string> = []
    const logger = Logger.make(({ message }) => logs.push([message].flat().map(String).join(" ")))
    return Effect.map(withOnlyLogger(effect, logger), (result) => [result, logs])
  })
