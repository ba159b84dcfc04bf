import * as Effect from "effect/Effect"
import type * as Stream from "effect/Stream"
import { fold } from "../../support/effect/runtime.js"
import type { Job, Meter } from "../job.js"

/** Runs `one` in as many fibers as the job asks for. */
export const inFibers = <E, R>(
  job: Job,
  meter: Meter,
  one: () => Effect.Effect<unknown, E, R>
): Effect.Effect<void, E, R> => {
  const loop = (): Effect.Effect<void, E, R> => {
    const startedAt = performance.now()
    return Effect.flatMap(one(), () => (meter.record(startedAt) ? loop() : Effect.void))
  }
  const fibers = Array.from({ length: job.concurrency }, () => Effect.suspend(loop))
  const all = Effect.all(fibers, { concurrency: "unbounded", discard: true })
  return job.traced ? Effect.withSpan(all, "work") : all
}

export const lengthOf = <E, R>(body: Stream.Stream<Uint8Array, E, R>): Effect.Effect<number, E, R> =>
  fold(body, 0, (sum, chunk) => sum + chunk.length)
