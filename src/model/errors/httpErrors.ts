// The errors that know only a request. A streamed Response can fail with them, so they come before it.
import * as Data from "effect/Data"
import type { FaultReason } from "../../protocol/fault.js"
import { hideFields } from "../printable.js"
import type { Request } from "../request/requestValue.js"
import { describeRequest, maskText } from "../secrets/masking.js"

export interface Common {
  readonly request: Request
  /** What went wrong and what to do about it. The message is the request followed by this. */
  readonly description: string
  readonly cause?: unknown
}

export const withMessage = <A extends Common>(fields: A): A & { readonly message: string } => {
  const description = maskText(fields.request, fields.description)
  return { ...fields, description, message: `${describeRequest(fields.request)}: ${description}` }
}

interface ConnectFields extends Common {
  readonly reason: "Dns" | "Refused" | "Unreachable" | "Tls" | "Proxy" | "Blocked"
  /** The errno or OpenSSL code, such as `ECONNREFUSED` or `CERT_HAS_EXPIRED`. */
  readonly code?: string | undefined
  /** The status with which a proxy refused a tunnel. */
  readonly status?: number | undefined
}

/** No connection was made. Nothing was sent, so any request may be tried again. */
export class ConnectError extends Data.TaggedError("ConnectError")<ConnectFields> {
  constructor(fields: ConnectFields) {
    super(withMessage(fields))
    hideFields(this, "request")
  }
}

interface TimeoutFields extends Common {
  /** `total` is the deadline. In `pool` and `connect` nothing was sent. */
  readonly phase: "pool" | "connect" | "send" | "headers" | "body" | "total"
}

/** A phase was inactive for too long, or the deadline passed. */
export class TimeoutError extends Data.TaggedError("TimeoutError")<TimeoutFields> {
  constructor(fields: TimeoutFields) {
    super(withMessage(fields))
    hideFields(this, "request")
  }
}

interface RequestFields extends Common {
  /** Later versions may add reasons, so give a `switch` over them a default. */
  readonly reason:
    | FaultReason
    | "Io"
    | "TooManyRedirects"
    | "Redirect"
    | "BodySource"
    | "BodyNotReplayable"
    | "BodyConsumed"
    | "Interceptor"
    | "Auth"
    | "Unmatched"
    | "Closed"
    | "Ftp"
    | "Checksum"
    | "EventTooLarge"
    | "TooManyPages"
  /** The errno code of an `Io` failure, such as `ECONNRESET`. */
  readonly code?: string | undefined
}

/** Any other failure. The server may have received the request. */
export class RequestError extends Data.TaggedError("RequestError")<RequestFields> {
  constructor(fields: RequestFields) {
    super(withMessage(fields))
    hideFields(this, "request")
  }
}

/** The three errors that every call can fail with. */
export type HttpError = ConnectError | TimeoutError | RequestError
