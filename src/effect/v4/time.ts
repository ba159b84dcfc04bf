import type * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Pull from "effect/Pull"
import * as Schedule from "effect/Schedule"

export type { Input as TimeSpan } from "effect/Duration"

const UNITS = /^(?:weeks|days|hours|minutes|(?:milli|micro|nano)?seconds)$/

/** Effect 4 takes any other object for zero, be it a misspelt unit or the phases of a timeout. */
const isInUnits = (input: object): boolean => {
  const given = Object.entries(input).filter(([, count]) => count !== undefined)
  return given.length > 0 && given.every(([unit, count]) => UNITS.test(unit) && typeof count === "number")
}

export const toMillis = (input: unknown): number | undefined => {
  const isRecord = typeof input === "object" && input !== null && !Array.isArray(input) && !Duration.isDuration(input)
  if (isRecord && !isInUnits(input)) return undefined
  const duration = Duration.fromInput(input as Duration.Input)
  return Option.isSome(duration) ? Math.max(0, Duration.toMillis(duration.value)) : undefined
}

export const currentMillis = (clock: Clock.Clock): number => clock.currentTimeMillisUnsafe()

export const monotonicNanos = (clock: Clock.Clock): bigint => clock.monotonicTimeNanosUnsafe()

export type Delays<In, R> = Schedule.Schedule<unknown, In, never, R>

export type NextDelay<In, R> = (now: number, input: In) => Effect.Effect<number | undefined, never, R>

export const startSchedule = <In, R>(schedule: Delays<In, R>): Effect.Effect<NextDelay<In, R>, never, R> =>
  Effect.map(
    Schedule.toStep(schedule),
    (step) => (now, input) =>
      Pull.catchDone(
        Effect.map(step(now, input), ([, delay]) => Duration.toMillis(delay)),
        () => Effect.undefined
      )
  )
