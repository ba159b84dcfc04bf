// The pool's counts as Effect metrics. They are counters that also go down, so that those of several transports add up.
import * as Effect from "effect/Effect"
import * as Metric from "effect/Metric"
import type * as Scope from "effect/Scope"
import { captureRunFork } from "../../effect/runtime.js"
import { updateMetric } from "../../effect/telemetry.js"
import { atEndOfTurn } from "../endOfTurn.js"
import type { Counted, PoolCounts } from "./counts.js"

const METRICS = {
  open: Metric.counter("http.client.pool.open", { description: "Connections that are open or being made" }),
  idle: Metric.counter("http.client.pool.idle", { description: "Open connections that carry no request" }),
  waiting: Metric.counter("http.client.pool.waiting", { description: "Requests that wait for a connection" })
}

const NAMES: ReadonlyArray<Counted> = ["open", "idle", "waiting"]

/** Publishes the counts once in each turn of the event loop that changes them, and a last time when the scope closes. */
export const publishCounts = (counts: PoolCounts): Effect.Effect<void, never, Scope.Scope> =>
  Effect.gen(function* () {
    const runFork = yield* captureRunFork()
    const published = { open: 0, idle: 0, waiting: 0 }
    const publishOne = (name: Counted): Effect.Effect<void> =>
      Effect.suspend(() => {
        const change = counts[name] - published[name]
        published[name] = counts[name]
        return updateMetric(METRICS[name], [], change)
      })
    const publish = Effect.forEach(NAMES, publishOne, { discard: true })
    const schedule = (): void => {
      counts.onChange = undefined
      atEndOfTurn(() => {
        counts.onChange = schedule
        runFork(publish)
      })
    }
    counts.onChange = schedule
    yield* publish
    yield* Effect.addFinalizer(() => publish)
  })
