// The deadline of a call whose steps are all cooperative. Each wait is limited by itself, so no fiber is needed. Running
// out of time unwinds the call as an interruption, just as it does where a fiber holds the deadline.
import * as Effect from "effect/Effect"
import { catchCause, catchError } from "../../effect/runtime.js"
import type { Guard } from "../../model/cooperative.js"
import { type LimitedExchange, type TimeLimit, runsNoOtherCode } from "../../model/directExchange.js"
import type { HttpError } from "../../model/errors/errors.js"
import { timedOut } from "../../model/errors/failures.js"
import type { Next } from "../../model/Interceptor.js"
import { hasAnyFinalStep } from "../../model/request/finalSteps.js"
import type { Request } from "../../model/request/Request.js"
import { extrasOf } from "../../model/request/requestValue.js"
import type { Response } from "../../model/response/Response.js"
import { withTimeLimit } from "../../model/timeLimit.js"
import type { Transport } from "../../model/Transport.js"
import { LONGEST_TIMER } from "../../protocol/limits.js"
import { deadlineOf } from "./deadline.js"

/** The deadline, if a timer can hold it and the request's own settings and interceptors bring no other wait into the call. */
export const cooperativeMillis = (transport: Transport, request: Request): number | undefined => {
  const { auth, netrc } = request.settings
  const hasPlainAuth = !netrc && (auth === undefined || auth?.type === "bearer" || auth?.type === "basic")
  // A request that an interceptor hands to another client still has the final steps of the first, such as its cache.
  const hasOwnSteps = extrasOf(request).interceptors.length > 0 || hasAnyFinalStep(request)
  if (!hasPlainAuth || hasOwnSteps || !runsNoOtherCode(transport, request)) return undefined
  try {
    const millis = deadlineOf(request)
    return millis > 0 && millis <= LONGEST_TIMER ? millis : undefined
  } catch {
    // The usual way reports it.
    return undefined
  }
}

const EXPIRED = Symbol("expired")

class Limit implements TimeLimit {
  isExpired = false
  private readonly expiry: number

  constructor(millis: number) {
    this.expiry = performance.now() + millis
  }

  get left(): number {
    return Math.ceil(this.expiry - performance.now())
  }

  expire(): Effect.Effect<never> {
    this.isExpired = true
    return Effect.interrupt
  }

  hold<A, E, R>(wait: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> {
    return Effect.suspend(() => {
      const { left } = this
      if (left <= 0) return this.expire()
      const limited = withTimeLimit(wait, left, () => EXPIRED)
      return catchError(limited, (error) => (error === EXPIRED ? this.expire() : Effect.fail(error as E)))
    })
  }
}

/** For the real Clock only. `call` must send through the exchange that it is given. */
export const withinCooperativeDeadline = (
  request: Request,
  millis: number,
  limited: LimitedExchange,
  call: (exchange: Next, guard: Guard) => Effect.Effect<Response, HttpError>
): Effect.Effect<Response, HttpError> => {
  const limit = new Limit(millis)
  const exchange: Next = (hop) => limited(hop, limit)
  return catchCause(
    call(exchange, (wait) => limit.hold(wait)),
    (cause) => (limit.isExpired ? Effect.fail(timedOut(request, "total", millis)) : Effect.failCause(cause))
  )
}
