// Which failures are transient. Whether it is safe to send again is another question.
import { type HttpError, StatusError } from "./errors.js"
import { isHttpError } from "./failures.js"
import type { ResponseHead } from "../response/Response.js"

/** An error of the call, or a response with a status from 400 up as a StatusError. */
export type Failure = HttpError | StatusError

const HTTP_STATUSES = [408, 429, 500, 502, 503, 504]
/** In FTP it is the 5xx replies that are permanent. */
const FTP_REPLIES = [421, 425, 426, 450, 451]
const BROKEN_HANDSHAKES = ["ECONNRESET", "ECONNABORTED", "EPIPE", "ETIMEDOUT"]

export const isFailure = (error: unknown): error is Failure => isHttpError(error) || error instanceof StatusError

export const hasTransientStatus = ({ status, protocol }: ResponseHead): boolean =>
  (protocol === "ftp" ? FTP_REPLIES : HTTP_STATUSES).includes(status)

export const isTransientFailure = (failure: Failure): boolean => {
  switch (failure._tag) {
    case "StatusError":
      return hasTransientStatus(failure.response)
    case "TimeoutError":
      return true
    case "ConnectError":
      if (failure.reason === "Tls") return BROKEN_HANDSHAKES.includes(failure.code ?? "")
      return failure.status === undefined || HTTP_STATUSES.includes(failure.status)
    case "RequestError":
      // These two wrap the failure of another request: a later hop, or the fetch of a token.
      if (failure.reason === "Redirect" || failure.reason === "Auth") {
        return isFailure(failure.cause) && isTransientFailure(failure.cause)
      }
      return failure.reason === "Io" || failure.reason === "Truncated"
  }
}
