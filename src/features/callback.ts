import * as Effect from "effect/Effect"
import { RequestError } from "../model/errors/errors.js"
import type { Request } from "../model/request/Request.js"
import { messageOf } from "../protocol/fault.js"

/** Runs a caller's function. From plain JavaScript it may throw or return no Effect, which is an InvalidRequest. */
export const runCallback = <A, E, R>(
  request: Request,
  name: string,
  call: () => Effect.Effect<A, E, R>
): Effect.Effect<A, E | RequestError, R> =>
  Effect.suspend((): Effect.Effect<A, E | RequestError, R> => {
    const refuse = (description: string, cause?: unknown): Effect.Effect<never, RequestError> =>
      Effect.fail(new RequestError({ request, reason: "InvalidRequest", description, cause }))
    try {
      const result = call()
      if (Effect.isEffect(result)) return result
      return refuse(`${name} must return an Effect; wrap plain code in Effect.sync, and a Promise in Effect.promise`)
    } catch (cause) {
      return refuse(`${name} threw: ${messageOf(cause)}`, cause)
    }
  })
