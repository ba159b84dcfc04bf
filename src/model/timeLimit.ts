// Time limits that follow Effect's Clock and also hold in an uninterruptible region, such as a finalizer or an acquire,
// where `Effect.timeout` and `Stream.interruptWhen` wait for the work to finish.
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import type * as Stream from "effect/Stream"
import { type Caller, isRealClock, withCaller } from "../effect/caller.js"
import { callback, getLocal, interruptLater, locally, makeLocal } from "../effect/runtime.js"
import { fromPull, fromScoped, toPull } from "../effect/stream.js"
import { LONGEST_TIMER } from "../protocol/limits.js"
import { monotonicMillis } from "./monotonicTime.js"

/** When the nearest of the limits around a fiber runs out, in monotonic milliseconds. */
const currentExpiry = makeLocal("currentExpiry", Infinity)

const now: Effect.Effect<number> = Effect.clockWith((clock) => Effect.succeed(monotonicMillis(clock)))

/** The milliseconds until a limit around this fiber, such as the call's deadline, runs out. Infinity if there is none. */
export const timeLeft: Effect.Effect<number> = Effect.flatMap(getLocal(currentExpiry), (expiry) =>
  expiry === Infinity ? Effect.succeed(Infinity) : Effect.map(now, (time) => Math.max(0, expiry - time))
)

/** For a detached fiber, which the limits around the one that forked it do not hold. */
export const outsideTimeLimits = <A, E, R>(work: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  locally(work, currentExpiry, Infinity)

/** Calls back after `millis` on the caller's Clock, and gives a way to cancel that. A plain timer is far cheaper than a fiber. */
const setAlarm = (caller: Caller, millis: number, ring: () => void): (() => void) => {
  if (isRealClock(caller.clock) && millis <= LONGEST_TIMER) {
    const timer = setTimeout(ring, millis)
    return () => clearTimeout(timer)
  }
  const { fiber } = caller.fork(Effect.map(Effect.sleep(millis), ring), currentExpiry, Infinity)
  return () => interruptLater(fiber)
}

const interruptAfter = <A, E, R, E2>(
  work: Effect.Effect<A, E, R>,
  millis: number,
  onTimeout: () => E2
): Effect.Effect<A, E | E2, R> =>
  Effect.uninterruptibleMask((restore) =>
    withCaller((caller) => {
      const expiry = Math.min(caller.get(currentExpiry), monotonicMillis(caller.clock) + millis)
      // Not a child, because an interrupted fiber passes the signal on to its children even while it is uninterruptible.
      const { fiber, join } = caller.fork(work, currentExpiry, expiry)
      let isExpired = false
      fiber.addObserver(
        setAlarm(caller, millis, () => {
          isExpired = true
          interruptLater(fiber)
        })
      )
      const ended = callback<Exit.Exit<A, E>>(
        (resume) => void fiber.addObserver((exit) => resume(Effect.succeed(exit)))
      )
      return Effect.matchCauseEffect(restore(ended), {
        onFailure: (interruption) => Effect.andThen(Fiber.interrupt(fiber), Effect.failCause(interruption)),
        // A result that beat the interruption is kept: it may be a resource that the caller has to release.
        onSuccess: (exit): Effect.Effect<A, E | E2> =>
          isExpired && Exit.isFailure(exit) ? Effect.failSync(onTimeout) : join(exit)
      })
    })
  )

/**
 * Interrupts `work` after `millis`, waits for its finalizers, and fails. An interruption from outside reaches `work` only
 * where the caller is interruptible. Infinity costs nothing.
 */
export const withTimeLimit = <A, E, R, E2>(
  work: Effect.Effect<A, E, R>,
  millis: number,
  onTimeout: () => E2
): Effect.Effect<A, E | E2, R> => (millis === Infinity ? work : interruptAfter(work, millis, onTimeout))

/** Fails a stream that has not ended `millis` after it began to run. The time that its consumer takes counts too. */
export const withStreamTimeLimit = <A, E, R, E2>(
  stream: Stream.Stream<A, E, R>,
  millis: number,
  onTimeout: () => E2
): Stream.Stream<A, E | E2, R> =>
  millis === Infinity
    ? stream
    : fromScoped(
        Effect.map(Effect.zip(now, toPull(stream)), ([start, pull]) => {
          const limited = Effect.flatMap(now, (time) => {
            const left = start + millis - time
            return left > 0 ? withTimeLimit(pull, left, onTimeout) : Effect.failSync(onTimeout)
          })
          return fromPull(Effect.map(limited, (items) => items && [...items]))
        })
      )
