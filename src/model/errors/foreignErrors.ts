// An interceptor on a client may fail with errors of its own, but the interceptors around it are typed for HttpError
// alone. So its errors travel inside a RequestError, and are taken out again for the caller.
import { type HttpError, RequestError } from "./errors.js"
import { isHttpError } from "./failures.js"
import type { Request } from "../request/requestValue.js"
import { messageOf } from "../../protocol/fault.js"

class Carrier extends RequestError {}

export const packError = (request: Request, cause: unknown): HttpError =>
  isHttpError(cause)
    ? cause
    : new Carrier({ request, reason: "Interceptor", description: `an interceptor failed: ${messageOf(cause)}`, cause })

/** The error as the caller will get it: the interceptor's own, such as a StatusError, if this one only carries it. */
export const unpackError = (error: HttpError): unknown => (error instanceof Carrier ? error.cause : error)
