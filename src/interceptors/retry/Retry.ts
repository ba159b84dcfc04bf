import * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type { Delays, NextDelay, TimeSpan } from "../../effect/time.js"
import { discardBody } from "../../model/response/bodyScope.js"
import { cooperative } from "../../model/cooperative.js"
import { carriedResponse } from "../../model/errors/carriedResponse.js"
import { DecodeError, type HttpError, StatusError } from "../../model/errors/errors.js"
import { toRequestError } from "../../model/errors/failures.js"
import type { Interceptor } from "../../model/Interceptor.js"
import { withHeadListener } from "../../model/response/discardedBody.js"
import { type Init, make as makeResponse, type Response } from "../../model/response/Response.js"
import { millisOf, onlyOptions } from "../../model/settings/checks.js"
import { timeLeft } from "../../model/timeLimit.js"
import { retryAfterMillis } from "../../protocol/http/retryAfter.js"
import { cacheOutcomeOf, isInsideCache } from "../besideCache.js"
import { orRefusing, wrongOption } from "../options.js"
import { backoffOf } from "./backoff.js"
import { isSafeToRepeat, type Methods, trackSending } from "./retrySafety.js"
import { type Failure, hasTransientStatus, isFailure, isTransientFailure } from "../../model/errors/transient.js"

export type { Failure }

/** When and how often to try again. Only `methods` adds to the requests that may go out twice. */
export interface Options<R = never> {
  /** The most retries after the first attempt. Default 3, or as many as a `schedule` that is given allows. */
  readonly times?: number | undefined
  /** The backoff. Default: 250 ms, doubling up to 10 seconds, each between a half and one and a half times that. */
  readonly schedule?: Delays<Failure, R> | undefined
  /** Which failures are worth another attempt, in place of the transient ones. */
  readonly while?: ((failure: Failure) => boolean) | undefined
  /** The longest Retry-After to wait for. A response that asks for more is handed back. Default 1 minute. */
  readonly maxRetryAfter?: TimeSpan | undefined
  /** Further HTTP methods that are safe to repeat with this server, such as `["POST"]` for one that only computes. */
  readonly methods?: ReadonlyArray<string> | undefined
}

/** Whether the call that failed so can be made again without harm. False for an error that is not this library's. */
export const isSafe = (error: unknown): boolean =>
  (isFailure(error) || error instanceof DecodeError) && isSafeToRepeat(error)

/** Whether the failure is transient, and the call is safe to make again. For the `while` of `Effect.retry`. */
export const isTransient = (error: unknown): boolean => isFailure(error) && isTransientFailure(error) && isSafe(error)

const retryAfterOf = (failure: Failure, now: number): number => {
  if (failure._tag !== "StatusError") return 0
  const { headers } = failure.response
  const date = headers.get("date")
  return headers.getAll("retry-after").reduce((most, value) => Math.max(most, retryAfterMillis(value, date, now)), 0)
}

const methodsOf = ({ methods = [] }: Pick<Options, "methods">): Methods => {
  if (Array.isArray(methods) && methods.every(Predicate.isString)) return methods.map((name) => name.toUpperCase())
  throw wrongOption("Retry's methods", `an array such as ["POST"]`)
}

/** An attempt that failed. */
interface Failed {
  readonly failure: Failure
  /** What the caller gets if there is no further attempt: the response or the error, as it came. */
  readonly outcome: Effect.Effect<Response, HttpError>
  /** Whether that is a cache's stale response, served in place of the failure. */
  readonly isStale?: boolean
}

const UNREADABLE_BODY: ReadonlyArray<string> = ["BodyTooLarge", "ContentEncoding"]

/**
 * The status behind an error, if there is one from 400 up. An interceptor further in may have called `filterStatusOk`,
 * or the body of an error page may have failed. `head` is the last that came.
 */
const failureOf = (error: HttpError, head: Init | undefined): Failure => {
  const isUnreadable = head !== undefined && error._tag === "RequestError" && UNREADABLE_BODY.includes(error.reason)
  const response = isUnreadable ? makeResponse(error.request, head) : carriedResponse(error)
  return response === undefined || response.status < 400 ? error : new StatusError({ response })
}

/**
 * Retries transient failures of requests that are safe to repeat. The caller gets the last response or error.
 *
 * @example
 * ```ts
 * import { Client, Retry } from "effect-requests"
 *
 * export const client = Client.make({ deadline: "1 minute" }).pipe(Client.use(Retry.transient({ times: 5 })))
 * ```
 */
export const transient = <R = never>(options: Options<R> = {}): Interceptor<never, R> =>
  orRefusing((): Interceptor<never, R> => {
    onlyOptions("Retry.transient", options, ["times", "schedule", "while", "maxRetryAfter", "methods"])
    const methods = methodsOf(options)
    const startBackoff = backoffOf(options)
    const maxRetryAfter = millisOf("Retry's maxRetryAfter", options.maxRetryAfter, 60_000)
    const shouldRetry = options.while ?? isTransientFailure
    if (typeof shouldRetry !== "function") throw wrongOption("Retry's while", "a function")
    const isFinal = (response: Response): boolean =>
      response.status < 400 || (shouldRetry === isTransientFailure && !hasTransientStatus(response))

    return cooperative<R>((given, next, guard) => {
      let head: Init | undefined
      let nextDelay: NextDelay<Failure, R> | undefined
      const listened = withHeadListener(given, (status, headers) => {
        head = status < 400 ? undefined : { status, headers }
        return true
      })
      const { request, isSafeToRetry } = trackSending(listened, methods)

      const onResponse = (response: Response): Effect.Effect<Response, HttpError, R> => {
        const outcome = Effect.succeed(response)
        const cached = isInsideCache(given) ? cacheOutcomeOf(response) : undefined
        if (cached?._tag === "StaleIfError") return recover({ failure: cached.failure, outcome, isStale: true })
        if (isFinal(response) || cached?._tag === "Hit") return outcome
        return recover({ failure: new StatusError({ response }), outcome })
      }

      const attempt = (): Effect.Effect<Response, HttpError, R> =>
        Effect.matchEffect(next(request), {
          onFailure: (error) => recover({ failure: failureOf(error, head), outcome: Effect.fail(error) }),
          onSuccess: (response) => onResponse(response)
        })

      /** False, at once, if there is to be no further attempt. */
      const waitToRetry = (failure: Failure, isStale = false): Effect.Effect<boolean, never, R> =>
        Effect.flatMap(Effect.zip(Clock.currentTimeMillis, timeLeft), ([now, left]) => {
          const retryAfter = retryAfterOf(failure, now)
          if (retryAfter > maxRetryAfter) return Effect.succeed(false)
          return Effect.flatMap((nextDelay ??= startBackoff())(now, failure), (delay) => {
            if (delay === undefined) return Effect.succeed(false)
            const wait = Math.max(retryAfter, delay)
            // A response that says when to come back, or a stale one, is worth more than a TimeoutError.
            if (wait >= left && (retryAfter > 0 || isStale)) return Effect.succeed(false)
            return (failure._tag === "StatusError" ? discardBody(failure.response) : Effect.void).pipe(
              Effect.andThen(wait > 0 ? Effect.sleep(Duration.millis(wait)) : Effect.void),
              Effect.as(true)
            )
          })
        })

      const recover = ({ failure, outcome, isStale }: Failed): Effect.Effect<Response, HttpError, R> => {
        const verdict: unknown = isSafeToRetry(failure) && shouldRetry(failure)
        if (!verdict) return outcome
        if (Effect.isEffect(verdict) || Predicate.isPromiseLike(verdict)) {
          return Effect.fail(toRequestError(given, wrongOption("Retry's while", "a function that gives a boolean")))
        }
        // Only the wait is guarded. A guard around the next attempt too would hold a fiber and a timer for each retry.
        return Effect.flatMap(guard(waitToRetry(failure, isStale)), (isDue) => (isDue ? attempt() : outcome))
      }

      return attempt()
    })
  })
