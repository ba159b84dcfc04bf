import type * as Clock from "effect/Clock"
import { monotonicNanos } from "../effect/time.js"

/** Whole milliseconds on Effect's Clock. Unlike its `currentTimeMillis`, this does not jump when the date is set. */
export const monotonicMillis = (clock: Clock.Clock): number => Math.round(Number(monotonicNanos(clock)) / 1e6)
