import type * as Clock from "effect/Clock"

/** Whole milliseconds on Effect's Clock. Unlike its `currentTimeMillis`, this does not jump when the date is set. */
export const monotonicMillis = (clock: Clock.Clock): number => Math.round(Number(clock.unsafeCurrentTimeNanos()) / 1e6)
