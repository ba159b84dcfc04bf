// The waits between attempts. A Schedule is stepped by hand, because Effect's own drivers sleep at once, before a
// Retry-After could lengthen the wait.
import * as Effect from "effect/Effect"
import * as Random from "effect/Random"
import * as Schedule from "effect/Schedule"
import { type Delays, type NextDelay, startSchedule } from "../../effect/time.js"
import type { Failure } from "../../model/errors/transient.js"
import { countOf } from "../../model/settings/checks.js"
import { wrongOption } from "../options.js"

const FIRST_DELAY = 250
const LONGEST_DELAY = 10_000

const jitteredDelay = (retries: number): Effect.Effect<number> =>
  Effect.map(Random.next, (drawn) => Math.min(FIRST_DELAY * 2 ** retries, LONGEST_DELAY) * (0.5 + drawn))

/** Gives a function that starts the waits of one call. Throws a Fault that names a wrong option. */
export const backoffOf = <R>(options: {
  readonly times?: number | undefined
  readonly schedule?: Delays<Failure, R> | undefined
}): (() => NextDelay<Failure, R>) => {
  const { times, schedule } = options
  if (schedule !== undefined && !Schedule.isSchedule(schedule)) throw wrongOption("Retry's schedule", "a Schedule")
  const most = countOf("Retry's times", times, 0, schedule === undefined ? 3 : Infinity)
  return () => {
    let retries = 0
    let step: NextDelay<Failure, R> | undefined
    return (now, failure) => {
      if (retries++ >= most) return Effect.succeed(undefined)
      if (schedule === undefined) return jitteredDelay(retries - 1)
      return (
        step?.(now, failure) ??
        Effect.flatMap(startSchedule<Failure, R>(schedule), (started) => (step = started)(now, failure))
      )
    }
  }
}
