// What the other policies know of a cache. Wherever it is added, a cache answers at the end of each hop, so a request
// passes them before it is known whether the server will be asked.
import * as Effect from "effect/Effect"
import { packError } from "../model/errors/foreignErrors.js"
import type { Failure } from "../model/errors/transient.js"
import type { Headers } from "../model/headers/Headers.js"
import type { Interceptor } from "../model/Interceptor.js"
import { hasFinalStep, withFinalStep } from "../model/request/finalSteps.js"
import type { Request } from "../model/request/Request.js"
import type { Response } from "../model/response/Response.js"

export type CacheOutcome =
  | { readonly _tag: "Hit" | "Forwarded" }
  /** A stale response that was served in place of this failure. */
  | { readonly _tag: "StaleIfError"; readonly failure: Failure }

// By headers, which the copies of a response share.
const outcomes = new WeakMap<Headers, CacheOutcome>()

/** Of two caches, the one nearer the server knows more, and is the first to say. */
export const withCacheOutcome = (response: Response, outcome: CacheOutcome): Response => {
  if (!outcomes.has(response.headers)) outcomes.set(response.headers, outcome)
  return response
}

/** Undefined if no cache had a part in the response. */
export const cacheOutcomeOf = (response: Response): CacheOutcome | undefined => outcomes.get(response.headers)

export const isInsideCache = (request: Request): boolean => hasFinalStep(request, "cache")

/** Has the policy run at the end of each hop, unless a cache answers. */
export const onCacheMiss = <E>(request: Request, policy: Interceptor<E>): Request =>
  withFinalStep(request, "policy", (sent, next) =>
    Effect.mapError(policy(sent, next), (error) => packError(sent, error))
  )

/** A policy that is added after a cache, or after one that moved beneath it, moves there too and sees no hit. */
export const stayingBeneathCache =
  <E>(policy: Interceptor<E>): Interceptor<E> =>
  (request, next) =>
    isInsideCache(request) || hasFinalStep(request, "policy")
      ? next(onCacheMiss(request, policy))
      : policy(request, next)
