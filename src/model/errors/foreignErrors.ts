// An interceptor on a client may fail with errors of its own, but the interceptors around it are typed for HttpError
// alone. So its errors travel inside a RequestError, and are taken out again for the caller.
import * as Effect from "effect/Effect"
import { type HttpError, RequestError } from "./errors.js"
import { isHttpError } from "./failures.js"
import type { Interceptor } from "../Interceptor.js"
import { messageOf } from "../../protocol/fault.js"

class Carrier extends RequestError {}

/** The requirements are erased here because the client's own type demands them of the caller. */
export const carryingErrors =
  <E, R>(interceptor: Interceptor<E, R>): Interceptor =>
  (request, next) =>
    Effect.catchAll(interceptor(request, next) as ReturnType<Interceptor<E>>, (cause) => {
      if (isHttpError(cause)) return Effect.fail(cause)
      const description = `an interceptor failed: ${messageOf(cause)}`
      return Effect.fail(new Carrier({ request, reason: "Interceptor", description, cause }))
    })

/** The error as the caller will get it: the interceptor's own, such as a StatusError, if this one only carries it. */
export const unpackError = (error: HttpError): unknown => (error instanceof Carrier ? error.cause : error)

export const unpackErrors = <A, E, R>(call: Effect.Effect<A, HttpError, R>): Effect.Effect<A, HttpError | E, R> =>
  Effect.catchAll(call, (error) => Effect.fail(unpackError(error) as HttpError | E))
