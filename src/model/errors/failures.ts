// Builders for the errors that more than one part of the library raises.
import type * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import { errorOf } from "../../effect/runtime.js"
import { codeOf, Fault, messageOf } from "../../protocol/fault.js"
import { ConnectError, type HttpError, RequestError, TimeoutError } from "./httpErrors.js"
import type { Request } from "../request/requestValue.js"

export const isHttpError = (error: unknown): error is HttpError =>
  error instanceof ConnectError || error instanceof TimeoutError || error instanceof RequestError

export const failedWith = (cause: Cause.Cause<HttpError>, holds: (error: HttpError) => boolean): boolean => {
  const error = errorOf(cause)
  return error !== undefined && holds(error)
}

/** A parser's Fault keeps its reason. Anything else came from the operating system. */
export const toRequestError = (request: Request, cause: unknown): RequestError =>
  cause instanceof Fault
    ? new RequestError({ request, reason: cause.reason, description: cause.message })
    : new RequestError({
        request,
        reason: "Io",
        code: codeOf(cause),
        description: `the connection broke: ${messageOf(cause)}`,
        cause
      })

/** Building never throws: a client, interceptor or transport that was built wrongly fails each request with this. */
export const refusing =
  (fault: unknown) =>
  (request: Request): Effect.Effect<never, RequestError> =>
    Effect.fail(toRequestError(request, fault))

const STALLED: Readonly<Record<TimeoutError["phase"], string>> = {
  pool: "no connection came free",
  connect: "no connection was made",
  send: "the server took no more of the request",
  headers: "no response came",
  body: "no more of the body came",
  total: "the call did not finish"
}

export const timedOut = (request: Request, phase: TimeoutError["phase"], millis: number): TimeoutError => {
  const setting =
    phase === "total" ? "deadline" : phase === "pool" ? "timeout, maxConnections or maxConnectionsPerOrigin" : "timeout"
  const description = `${STALLED[phase]} within ${millis} ms (phase ${phase}); raise ${setting} to allow more`
  return new TimeoutError({ request, phase, description })
}

export const bodySourceFailed = (request: Request, cause: unknown): RequestError =>
  new RequestError({
    request,
    reason: "BodySource",
    description: `the body's source failed: ${messageOf(cause)}`,
    cause
  })

export const bodyConsumed = (request: Request): RequestError =>
  new RequestError({
    request,
    reason: "BodyConsumed",
    description:
      "a streamed body can be read once, before its scope closes and before `next` is called again; Response.buffer keeps it"
  })

/** Whether the failure came before any of the request had left. */
export const wasNeverSent = (error: HttpError): boolean =>
  error._tag === "ConnectError" ||
  (error._tag === "TimeoutError" && (error.phase === "pool" || error.phase === "connect"))
