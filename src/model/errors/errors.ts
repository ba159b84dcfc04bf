import * as Data from "effect/Data"
import type { ParseIssue } from "effect/ParseResult"
import type { FaultReason } from "../../protocol/fault.js"
import { describeRequest, maskText } from "../secrets/masking.js"
import { hideFields } from "../printable.js"
import type { Request } from "../request/Request.js"
import type { Response } from "../response/Response.js"

interface Common {
  readonly request: Request
  /** What went wrong and what to do about it. The message is the request followed by this. */
  readonly description: string
  readonly cause?: unknown
}

const withMessage = <A extends Common>(fields: A): A & { readonly message: string } => {
  const description = maskText(fields.request, fields.description)
  return { ...fields, description, message: `${describeRequest(fields.request)}: ${description}` }
}

interface ConnectFields extends Common {
  readonly reason: "Dns" | "Refused" | "Unreachable" | "Tls" | "Proxy"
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

interface StatusFields extends Common {
  readonly status: number
  /** Its body is cut to 64 KiB. */
  readonly response: Response
}

/** The server answered with a status that is not a success. */
export class StatusError extends Data.TaggedError("StatusError")<StatusFields> {
  constructor({ response }: { readonly response: Response }) {
    const { request, status, statusText } = response
    // Masked first, since a secret's bytes may be among those that are blanked.
    const said = maskText(request, statusText).replace(/[\0-\x1f\x7f-\x9f]+/g, " ")
    const description = `the server answered ${status} ${said}`.trim()
    super(withMessage({ request, response, status, description }))
    hideFields(this, "request", "response")
  }
}

interface DecodeFields extends Common {
  readonly response: Response
  /** How the value differs from the Schema. Undefined if the text was not JSON at all. */
  readonly issue?: ParseIssue | undefined
}

/** A body is not JSON, or does not fit the Schema. */
export class DecodeError extends Data.TaggedError("DecodeError")<DecodeFields> {
  constructor({ issue, ...fields }: Omit<DecodeFields, "request">) {
    super(withMessage({ ...fields, request: fields.response.request }))
    hideFields(this, "request", "response")
    // The issue holds the body, which may echo a secret, so printing must not reach it.
    Object.defineProperty(this, "issue", { value: issue, enumerable: false })
  }
}

/** The three errors that every call can fail with. */
export type HttpError = ConnectError | TimeoutError | RequestError
