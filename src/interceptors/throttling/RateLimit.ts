import * as Cause from "effect/Cause"
import type * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import { catchCause } from "../../effect/runtime.js"
import { currentMillis, type TimeSpan } from "../../effect/time.js"
import { carriedResponse } from "../../model/errors/carriedResponse.js"
import { RequestError } from "../../model/errors/errors.js"
import type { Interceptor } from "../../model/Interceptor.js"
import { monotonicMillis } from "../../model/monotonicTime.js"
import type { Request } from "../../model/request/Request.js"
import type { Response } from "../../model/response/Response.js"
import { countOf, millisOf, onlyOptions } from "../../model/settings/checks.js"
import { timeLeft, withTimeLimit } from "../../model/timeLimit.js"
import { BoundedMap } from "../../protocol/boundedMap.js"
import { messageOf } from "../../protocol/fault.js"
import { stayingBeneathCache } from "../besideCache.js"
import { orRefusing, periodOf, wrongOption } from "../options.js"
import { MAX_ORIGINS, originKeyOf } from "../perOrigin.js"
import { askedPause, fromServer } from "./askedPause.js"
import { PermitQueue } from "./permitQueue.js"
import { SlidingWindow } from "./slidingWindow.js"

/**
 * Keeps the counts of a limit that several processes share. Each method must be one atomic step on the store's own
 * clock, such as a Redis script: with a get and then a set, two workers would take the same permit.
 */
export interface Store {
  /**
   * If the origin is not paused, and fewer than `limit` permits went in the last `intervalMillis`, takes one and gives 0.
   * Otherwise it takes none, and gives the milliseconds until one may be free.
   */
  readonly take: (origin: string, limit: number, intervalMillis: number) => Effect.Effect<number, unknown>
  /** Pauses the origin for `millis` from now, unless it is already paused for longer. */
  readonly pause: (origin: string, millis: number) => Effect.Effect<unknown, unknown>
}

/** How many requests each origin gets. */
export interface Options {
  /** The most requests that start in any stretch of `interval`. */
  readonly limit: number
  /** Default 1 second. */
  readonly interval?: TimeSpan | undefined
  /** Whether an origin is paused when it answers 429, or its headers say that a quota is used up. Default false. */
  readonly adaptive?: boolean | undefined
  /** The longest pause that one response can cause. Default 1 minute. */
  readonly maxPause?: TimeSpan | undefined
  /** Where the counts are kept. Default: in this process. */
  readonly store?: Store | undefined
  /** How long the store may take to answer. Default 2 seconds. */
  readonly storeTimeout?: TimeSpan | undefined
}

const resolveOptions = (options: Options) => {
  onlyOptions("RateLimit", options, ["limit", "interval", "adaptive", "maxPause", "store", "storeTimeout"])
  const { adaptive = false, store } = options
  const limit = countOf("RateLimit's limit", options.limit ?? NaN, 1, 1)
  if (typeof adaptive !== "boolean") throw wrongOption("RateLimit's adaptive", "true or false")
  if (store !== undefined && (typeof store?.take !== "function" || typeof store.pause !== "function")) {
    throw wrongOption("RateLimit's store", "an object with take and pause; a KeyValueStore has no atomic step")
  }
  if (store !== undefined && limit === Infinity) throw wrongOption("RateLimit's limit", "finite if there is a store")
  const storeTimeout = millisOf("RateLimit's storeTimeout", options.storeTimeout, 2000)
  if (storeTimeout === 0) throw wrongOption("RateLimit's storeTimeout", "longer than zero")
  const interval = periodOf("RateLimit's interval", options.interval, 1000)
  const maxPause = periodOf("RateLimit's maxPause", options.maxPause, 60_000)
  return { limit, interval, adaptive, maxPause, store, storeTimeout }
}

const askStore = <A>(ask: () => Effect.Effect<A, unknown>, millis: number): Effect.Effect<A, unknown> =>
  withTimeLimit(
    Effect.suspend((): Effect.Effect<A, unknown> => {
      const answer = ask()
      return Effect.isEffect(answer) ? answer : Effect.fail("its methods must return Effects")
    }),
    millis,
    () => `no answer within ${millis} ms`
  )

const checkWait = (wait: unknown): Effect.Effect<number, string> =>
  typeof wait === "number" && wait >= 0 && wait < Infinity
    ? Effect.succeed(wait)
    : Effect.fail("take must give a number of milliseconds")

interface Origin {
  readonly queue: PermitQueue
  /** With a store, it holds only the pauses that this process heard of. */
  readonly window: SlidingWindow
}

const limiter = (options: Options): Interceptor => {
  const { limit, interval, adaptive, maxPause, store, storeTimeout } = resolveOptions(options)
  if (limit === Infinity && !adaptive) return (request, next) => next(request)
  const recent = new BoundedMap<string, Origin>(MAX_ORIGINS)
  // An origin with a queue is never evicted, or a second queue would form beside it.
  const queued = new Map<string, Origin>()

  const originAt = (key: string): Origin => {
    const origin = queued.get(key) ??
      recent.get(key) ?? { queue: new PermitQueue(), window: new SlidingWindow(store ? Infinity : limit, interval) }
    recent.set(key, origin)
    return origin
  }

  /** Without the store's word the request is not sent, since it might break the limit. */
  const takeShared = (shared: Store, key: string, request: Request): Effect.Effect<number, RequestError> => {
    const asked = askStore(() => shared.take(key, limit, interval), storeTimeout)
    return catchCause(Effect.flatMap(asked, checkWait), (failure) => {
      const cause = Cause.squash(failure)
      const description = `the rate limit's store failed: ${messageOf(cause)}`
      return Effect.fail(new RequestError({ request, reason: "Interceptor", description, cause }))
    })
  }

  /** The response is worth more than the news of a pause, so the store gets at most half of the time that is left. */
  const pauseShared = (shared: Store, key: string, millis: number): Effect.Effect<unknown> =>
    catchCause(
      Effect.flatMap(timeLeft, (left) => askStore(() => shared.pause(key, millis), Math.min(storeTimeout, left / 2))),
      (cause) => Effect.logWarning(`The rate limit's store could not note a pause: ${messageOf(Cause.squash(cause))}`)
    )

  const learn = (given: Response | undefined, clock: Clock.Clock): Effect.Effect<unknown> => {
    const response = given && fromServer(given)
    if (response === undefined) return Effect.void
    const millis = Math.ceil(Math.min(askedPause(response, currentMillis(clock), interval), maxPause))
    // After a redirect, this is not the origin that was asked first.
    const key = millis > 0 ? originKeyOf(response.request) : undefined
    if (key === undefined) return Effect.void
    originAt(key).window.pauseUntil(monotonicMillis(clock) + millis)
    return store === undefined ? Effect.void : pauseShared(store, key, millis)
  }

  const sendAndLearn: Interceptor = (request, next) =>
    Effect.clockWith((clock) =>
      Effect.matchEffect(next(request), {
        onSuccess: (response) => Effect.as(learn(response, clock), response),
        onFailure: (error) => Effect.andThen(learn(carriedResponse(error), clock), Effect.fail(error))
      })
    )
  const send: Interceptor = adaptive ? sendAndLearn : (request, next) => next(request)

  return (request, next) =>
    Effect.clockWith((clock) => {
      const key = originKeyOf(request)
      if (key === undefined) return next(request)
      const origin = originAt(key)
      const { queue, window } = origin
      if (store === undefined && queue.isEmpty && window.take(monotonicMillis(clock)) === 0) return send(request, next)
      const take = Effect.suspend(() => {
        const wait = window.take(monotonicMillis(clock))
        return wait > 0 || store === undefined ? Effect.succeed(wait) : takeShared(store, key, request)
      })
      const dequeued = Effect.sync(() => {
        recent.set(key, origin)
        if (queue.isEmpty) queued.delete(key)
      })
      const acquired = queue.acquire(take, () => queued.set(key, origin))
      return Effect.flatMap(Effect.ensuring(acquired, dequeued), () => send(request, next))
    })
}

/**
 * A rate limit for each origin. Requests beyond it wait their turn. All that use the interceptor share its count, and
 * with a `store` so do other processes.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Client, RateLimit } from "effect-requests"
 *
 * export const makeClient = Effect.map(RateLimit.make({ limit: 10, adaptive: true }), (limit) =>
 *   Client.useEachHop(Client.make(), limit)
 * )
 * ```
 */
export const make = (options: Options): Effect.Effect<Interceptor> =>
  Effect.sync(() => orRefusing(() => stayingBeneathCache(limiter(options))))
