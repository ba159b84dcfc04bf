import type * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Schedule from "effect/Schedule"
import * as ScheduleDecision from "effect/ScheduleDecision"
import * as ScheduleIntervals from "effect/ScheduleIntervals"

export type { DurationInput as TimeSpan } from "effect/Duration"

/** Undefined if it is no duration. A negative one is 0. */
export const toMillis = (input: unknown): number | undefined =>
  Option.getOrUndefined(Option.map(Duration.decodeUnknown(input), Duration.toMillis))

export const currentMillis = (clock: Clock.Clock): number => clock.unsafeCurrentTimeMillis()

/** For measuring: it does not jump when the date is set. */
export const monotonicNanos = (clock: Clock.Clock): bigint => clock.unsafeCurrentTimeNanos()

/** `[T][0]` sheds this alias, which a user's declaration file cannot import. */
export type Delays<In, R> = [Schedule.Schedule<unknown, In, R>][0]

/** Gives the milliseconds to wait after an input, or undefined once the Schedule has ended. */
export type NextDelay<In, R> = (now: number, input: In) => Effect.Effect<number | undefined, never, R>

/** Starts a Schedule that is stepped by hand. */
export const startSchedule = <In, R>(schedule: Delays<In, R>): Effect.Effect<NextDelay<In, R>, never, R> =>
  Effect.sync(() => {
    let state: unknown = schedule.initial
    return (now, input) =>
      Effect.map(schedule.step(now, input, state), ([next, , decision]) => {
        state = next
        return ScheduleDecision.isDone(decision) ? undefined : ScheduleIntervals.start(decision.intervals) - now
      })
  })
