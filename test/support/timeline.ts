import { Clock, Effect, Fiber } from "effect"
import { FakeTransport } from "effect-requests"
import { fork, TestClock, type TimeSpan } from "./effect/runtime.js"

/** Runs an effect to its end while the TestClock moves on. */
export const fastForward = <A, E, R>(effect: Effect.Effect<A, E, R>, by: TimeSpan = "1 hour"): Effect.Effect<A, E, R> =>
  Effect.flatMap(fork(effect), (fiber) => Effect.andThen(TestClock.adjust(by), Fiber.join(fiber)))

/** A fake that gives these replies in order, repeats the last, and notes by the Clock when each request came. */
export const timedFake = (
  ...replies: ReadonlyArray<FakeTransport.Reply>
): FakeTransport.FakeTransport & { readonly times: ReadonlyArray<number> } => {
  const times: Array<number> = []
  const fake = FakeTransport.make(() =>
    Effect.map(Clock.currentTimeMillis, (now) => replies[Math.min(times.push(now), replies.length) - 1] ?? {})
  )
  return Object.assign(fake, { times })
}
