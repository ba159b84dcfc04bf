// The values that OpenTelemetry's conventions for HTTP clients ask for. Each comes from a small set and holds no text
// of the caller's or the server's, so it can label a metric.
import type * as Cause from "effect/Cause"
import { errorOf, hasInterruptsOnly } from "../effect/runtime.js"
import type { HttpError } from "./errors/errors.js"

export const OTHER = "_OTHER"

const METHODS = new Set(["GET", "HEAD", "POST", "PUT", "DELETE", "CONNECT", "OPTIONS", "TRACE", "PATCH", "QUERY"])

export const knownMethod = (method: string): string => (METHODS.has(method) ? method : OTHER)

/** The value of `error.type`, such as `TimeoutError.headers`. Undefined for an interruption, which is no error. */
export const errorTypeOf = (cause: Cause.Cause<HttpError>): string | undefined => {
  const error = errorOf(cause)
  if (error === undefined) return hasInterruptsOnly(cause) ? undefined : OTHER
  return `${error._tag}.${error._tag === "TimeoutError" ? error.phase : error.reason}`
}
