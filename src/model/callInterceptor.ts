// The one way that the library runs an interceptor or an authenticator, which JavaScript lets be anything at all.
import * as Effect from "effect/Effect"
import { messageOf } from "../protocol/fault.js"
import { type HttpError, RequestError } from "./errors/errors.js"
import { packError } from "./errors/foreignErrors.js"
import { inheritFinalSteps } from "./request/finalSteps.js"
import { isRequest, type Request } from "./request/requestValue.js"
import { isResponse } from "./response/isResponse.js"
import type { Response } from "./response/responseValue.js"

/** The rest of the chain. It may be called many times, or never. */
export type Next = (request: Request) => Effect.Effect<Response, HttpError>

/** Middleware around a request. `E` and `R` are what it adds to the type of a client that uses it. */
export type Interceptor<E = never, R = never> = (
  request: Request,
  next: Next
) => Effect.Effect<Response, HttpError | E, R>

const kindOf = (value: unknown): string => {
  if (value === undefined || value === null) return String(value)
  if (value instanceof Promise) return "a Promise"
  if (isRequest(value)) return "a Request"
  return typeof value === "object" ? "an object" : `a ${typeof value}`
}

/** The requirements are erased here because the client's own type demands them of the caller. */
export const callInterceptor = (
  interceptor: Interceptor<unknown, unknown>,
  request: Request,
  next: Next,
  role: "an interceptor" | "an authenticator" = "an interceptor"
): Effect.Effect<Response, HttpError> =>
  Effect.suspend(() => {
    const refuse = (flaw: string): Effect.Effect<never, RequestError> =>
      Effect.fail(new RequestError({ request, reason: "InvalidRequest", description: `${role} ${flaw}` }))
    if (typeof interceptor !== "function") {
      return refuse("must be a function; if it is an Effect, run that and pass its result")
    }

    let result: unknown
    try {
      result = interceptor(request, (passed) =>
        isRequest(passed)
          ? next(inheritFinalSteps(passed, request))
          : refuse(`gave next ${kindOf(passed)} in place of a Request`)
      )
    } catch (cause) {
      const description = `${role} threw: ${messageOf(cause)}`
      return Effect.fail(new RequestError({ request, reason: "Interceptor", description, cause }))
    }
    if (typeof result === "function") {
      return refuse("returned a function; call what makes it, as in Retry.transient(), and pass the result")
    }
    if (!Effect.isEffect(result)) return refuse(`must return an Effect, such as next(request), not ${kindOf(result)}`)

    return Effect.matchEffect(result as Effect.Effect<unknown, unknown>, {
      onFailure: (error) => Effect.fail(packError(request, error)),
      onSuccess: (response) => {
        if (isResponse(response)) return Effect.succeed(response)
        return typeof response === "function"
          ? refuse("gave a function; call what makes it, as in RateLimit.make(options), run that and pass its result")
          : refuse(`must give a Response, such as that of next or of Response.make, not ${kindOf(response)}`)
      }
    })
  })
