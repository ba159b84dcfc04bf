import { Clock, type Duration, Effect, Fiber, TestClock } from "effect"
import { FakeTransport } from "effect-requests"

/** Runs an effect to its end while the TestClock moves on. */
export const fastForward = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  by: Duration.DurationInput = "1 hour"
): Effect.Effect<A, E, R> =>
  Effect.flatMap(Effect.fork(effect), (fiber) => Effect.zipRight(TestClock.adjust(by), Fiber.join(fiber)))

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
