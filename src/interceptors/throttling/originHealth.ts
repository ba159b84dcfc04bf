// What the outcome of a request tells a circuit breaker about its origin.
import * as Exit from "effect/Exit"
import { responseOf } from "../../model/errors/carriedResponse.js"
import { type HttpError, StatusError } from "../../model/errors/errors.js"
import { failedWith } from "../../model/errors/failures.js"
import { type Failure, isTransientFailure } from "../../model/errors/transient.js"
import type { Response } from "../../model/response/Response.js"
import { parseTarget, resolveReference } from "../../protocol/url/url.js"
import { cacheOutcomeOf } from "../besideCache.js"

/**
 * `reachable` is a response that only leads to the origin's real one. `unknown` is an outcome that says nothing of the
 * origin, such as an interruption, a wrong request or a cache hit.
 */
export type Health = "healthy" | "reachable" | "failing" | "unknown"

type IsFailure = (failure: Failure) => boolean

/** The default `isFailure`. An `Auth` error is the token endpoint's outage, and a `pool` timeout is our own. */
export const isOutage: IsFailure = (failure) => {
  if (failure._tag === "TimeoutError") return failure.phase !== "pool"
  if (failure._tag === "RequestError" && failure.reason === "Auth") return false
  return isTransientFailure(failure) && !(failure._tag === "StatusError" && [408, 429].includes(failure.status))
}

/** A challenge or a redirect within the origin may come before each failure, and must not reset the count. */
const leadsToSameOrigin = ({ request, status, headers }: Response): boolean => {
  if (status === 401) return request.settings.auth !== undefined
  const location = status >= 300 && status < 400 ? headers.get("location") : undefined
  if (location === undefined || request.settings.maxRedirects === 0) return false
  try {
    const from = parseTarget(request.url)
    return parseTarget(resolveReference(from, location)).origin === from.origin
  } catch {
    return false
  }
}

export const healthOf = (exit: Exit.Exit<Response, HttpError>, isFailure: IsFailure): Health => {
  const response = responseOf(exit)
  if (response === undefined) {
    return Exit.isFailure(exit) && failedWith(exit.cause, isFailure) ? "failing" : "unknown"
  }
  const cached = cacheOutcomeOf(response)
  if (cached?._tag === "Hit") return "unknown"
  if (cached?._tag === "StaleIfError") return isFailure(cached.failure) ? "failing" : "unknown"
  if (response.status >= 400 && isFailure(new StatusError({ response }))) return "failing"
  return leadsToSameOrigin(response) ? "reachable" : "healthy"
}
