// Which failures are transient. Whether it is safe to send again is another question.
import { type HttpError, StatusError } from "./errors.js"
import { isHttpError } from "./failures.js"
import type { ResponseHead } from "../response/Response.js"

/** An error of the call, or a response with a status from 400 up as a StatusError. */
export type Failure = HttpError | StatusError

const HTTP_STATUSES = [408, 429, 500, 502, 503, 504]
/** In FTP it is the 5xx replies that are permanent. */
const FTP_REPLIES = [421, 425, 426, 450, 451]
const GATEWAY_STATUSES = [502, 503, 504]
const BROKEN_HANDSHAKES = ["ECONNRESET", "ECONNABORTED", "EPIPE", "ETIMEDOUT"]

export const isFailure = (error: unknown): error is Failure => isHttpError(error) || error instanceof StatusError

export const hasTransientStatus = ({ status, protocol }: ResponseHead): boolean =>
  (protocol === "ftp" ? FTP_REPLIES : HTTP_STATUSES).includes(status)

/** A failed later hop, or a failed fetch of a token, is judged by the failure that it wraps. */
const unwrap = (failure: Failure): Failure =>
  failure._tag === "RequestError" &&
  (failure.reason === "Redirect" || failure.reason === "Auth") &&
  isFailure(failure.cause)
    ? unwrap(failure.cause)
    : failure

/** The connection broke or ended early. */
export const isConnectionLost = (error: unknown): boolean =>
  isFailure(error) && error._tag === "RequestError" && (error.reason === "Io" || error.reason === "Truncated")

export const isTransientFailure = (given: Failure): boolean => {
  const failure = unwrap(given)
  switch (failure._tag) {
    case "StatusError":
      return hasTransientStatus(failure.response)
    case "TimeoutError":
      return true
    case "ConnectError":
      if (failure.reason === "Blocked") return false
      if (failure.reason === "Tls") return BROKEN_HANDSHAKES.includes(failure.code ?? "")
      return failure.status === undefined || HTTP_STATUSES.includes(failure.status)
    case "RequestError":
      return isConnectionLost(failure)
  }
}

/**
 * The transient failures that a lost link or a restarting server causes, which a download or an event stream waits out
 * by itself. The caller's deadline is final, and 408, 429 and 500 are left to Retry, which honours Retry-After.
 */
export const isOutage = (error: unknown): boolean => {
  if (!isFailure(error) || !isTransientFailure(error)) return false
  const failure = unwrap(error)
  if (failure._tag === "TimeoutError") return failure.phase !== "total"
  if (failure._tag !== "StatusError") return true
  return failure.response.protocol === "ftp" || GATEWAY_STATUSES.includes(failure.status)
}
