// Time limits that follow Effect's Clock and also hold in an uninterruptible region, such as a finalizer or an acquire,
// where `Effect.timeout` and `Stream.interruptWhen` wait for the work to finish.
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import type * as Stream from "effect/Stream"
import { forkDetach, getLocal, locally, makeLocal } from "../effect/runtime.js"
import { fromPull, fromScoped, toPull } from "../effect/stream.js"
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

const interruptAfter = <A, E, R, E2>(
  work: Effect.Effect<A, E, R>,
  millis: number,
  onTimeout: () => E2
): Effect.Effect<A, E | E2, R> =>
  Effect.uninterruptibleMask((restore) =>
    // Daemons, because an interrupted fiber passes the signal on to its children even while it is uninterruptible.
    Effect.flatMap(forkDetach(Effect.interruptible(work)), (worker) => {
      let isExpired = false
      const expire = Effect.flatMap(Effect.sleep(millis), () => {
        isExpired = true
        return Fiber.interrupt(worker)
      })
      return Effect.flatMap(forkDetach(Effect.interruptible(expire)), (timer) => {
        const awaited = Effect.onInterrupt(restore(Fiber.await(worker)), () => Fiber.interrupt(worker))
        return Effect.flatMap(
          Effect.ensuring(awaited, Fiber.interrupt(timer)),
          // A result that beat the interruption is kept: it may be a resource that the caller has to release.
          (exit): Effect.Effect<A, E | E2> =>
            isExpired && Exit.isFailure(exit) ? Effect.failSync(onTimeout) : Fiber.join(worker)
        )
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
): Effect.Effect<A, E | E2, R> =>
  millis === Infinity
    ? work
    : Effect.flatMap(Effect.zip(now, getLocal(currentExpiry)), ([start, outer]) => {
        const informed = locally(work, currentExpiry, Math.min(outer, start + millis))
        return interruptAfter(informed, millis, onTimeout)
      })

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
