// An interceptor that calls `filterStatusOk` turns a response into an error. The steps around it still need the response.
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { errorOf } from "../../effect/runtime.js"
import type { Request } from "../request/Request.js"
import type { Response } from "../response/Response.js"
import { type HttpError, StatusError } from "./errors.js"
import { unpackError } from "./foreignErrors.js"

type Sent = Effect.Effect<Response, HttpError>

/** The response that an interceptor further in has turned into this error, if any. */
export const carriedResponse = (error: HttpError): Response | undefined => {
  const carried = unpackError(error)
  return carried instanceof StatusError ? carried.response : undefined
}

/** The response that came, as a success or inside an error. */
export const responseOf = (exit: Exit.Exit<Response, HttpError>): Response | undefined => {
  if (Exit.isSuccess(exit)) return exit.value
  const error = errorOf(exit.cause)
  return error && carriedResponse(error)
}

/**
 * Like `flatMap`, but `handle` also gets the response to `request` if it came as a StatusError. `unchanged` passes it on
 * in the form in which it came.
 */
export const onResponse = (request: Request, sent: Sent, handle: (response: Response, unchanged: Sent) => Sent): Sent =>
  Effect.matchEffect(sent, {
    onSuccess: (response) => handle(response, Effect.succeed(response)),
    onFailure: (error) => {
      const response = carriedResponse(error)
      // The interceptor may have failed over a request of its own.
      const isOurs = response?.request.url === request.url && response.request.method === request.method
      return isOurs ? handle(response, Effect.fail(error)) : Effect.fail(error)
    }
  })
