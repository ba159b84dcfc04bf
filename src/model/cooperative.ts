// Holding any Effect to a time limit takes a fiber, which on Effect 3 costs more than a request. A cooperative step needs
// none: it waits only for the rest of the chain, and passes every other wait through a guard that it is given.
import type * as Effect from "effect/Effect"
import type { Interceptor, Next } from "./callInterceptor.js"
import type { HttpError } from "./errors/errors.js"
import type { Request } from "./request/requestValue.js"
import type { Response } from "./response/responseValue.js"

/** Holds a wait to the call's deadline, and lets `timeLeft` see that. */
export type Guard = <A, E, R>(wait: Effect.Effect<A, E, R>) => Effect.Effect<A, E, R>

/** For a call that has no deadline, or that a fiber holds to it. */
export const UNGUARDED: Guard = (wait) => wait

export type CooperativeStep<R = never> = (
  request: Request,
  next: Next,
  guard: Guard
) => Effect.Effect<Response, HttpError, R>

const steps = new WeakMap<object, CooperativeStep<unknown>>()

/** The step as an interceptor. A client that finds it among its own runs the step itself. */
export const cooperative = <R>(step: CooperativeStep<R>): Interceptor<never, R> => {
  const interceptor: Interceptor<never, R> = (request, next) => step(request, next, UNGUARDED)
  steps.set(interceptor, step)
  return interceptor
}

/** Its requirements are erased, as those of every interceptor in a chain are. */
export const cooperativeStepOf = (interceptor: Interceptor<unknown, unknown>): CooperativeStep | undefined =>
  steps.get(interceptor) as CooperativeStep | undefined
