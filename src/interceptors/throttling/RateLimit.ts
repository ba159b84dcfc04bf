import * as Effect from "effect/Effect"
import type { TimeSpan } from "../../effect/time.js"
import type { Interceptor } from "../../model/Interceptor.js"
import { countOf, onlyOptions } from "../../model/settings/checks.js"
import { BoundedMap } from "../../protocol/boundedMap.js"
import { stayingBeneathCache } from "../besideCache.js"
import { orRefusing, periodOf } from "../options.js"
import { MAX_ORIGINS, originKeyOf } from "../perOrigin.js"
import { SlidingWindow } from "./slidingWindow.js"

/** How many requests each origin gets. */
export interface Options {
  /** The most requests that start in any stretch of `interval`. */
  readonly limit: number
  /** Default 1 second. */
  readonly interval?: TimeSpan | undefined
}

const limiter = (options: Options): Interceptor => {
  onlyOptions("RateLimit", options, ["limit", "interval"])
  const limit = countOf("RateLimit's limit", options.limit ?? NaN, 1, 1)
  const interval = periodOf("RateLimit's interval", options.interval, 1000)
  if (limit === Infinity) return (request, next) => next(request)
  const recent = new BoundedMap<string, SlidingWindow>(MAX_ORIGINS)
  // An origin with a queue is never evicted, or a second queue would form beside it.
  const queued = new Map<string, SlidingWindow>()

  return (request, next) =>
    Effect.clockWith((clock) => {
      const key = originKeyOf(request)
      if (key === undefined) return next(request)
      const window = queued.get(key) ?? recent.get(key) ?? new SlidingWindow(limit, interval)
      recent.set(key, window)
      if (window.tryAcquire(clock)) return next(request)
      const dequeued = Effect.sync(() => {
        recent.set(key, window)
        if (!window.hasQueue) queued.delete(key)
      })
      const acquired = window.acquire(clock, () => queued.set(key, window))
      return Effect.flatMap(Effect.ensuring(acquired, dequeued), () => next(request))
    })
}

/** A rate limit for each origin. Requests beyond it wait their turn. All that use the interceptor share its count. */
export const make = (options: Options): Effect.Effect<Interceptor> =>
  Effect.sync(() => orRefusing(() => stayingBeneathCache(limiter(options))))
