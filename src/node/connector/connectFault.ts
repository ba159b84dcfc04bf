import { ConnectError, type HttpError } from "../../model/errors/errors.js"
import { toRequestError } from "../../model/errors/failures.js"
import type { Request } from "../../model/request/Request.js"
import { codeOf, Fault, messageOf } from "../../protocol/fault.js"

/** A failure to connect, thrown by code that knows no request. `toConnectError` adds the request. */
export class ConnectFault extends Error {
  readonly code: string | undefined

  constructor(
    readonly reason: ConnectError["reason"],
    message: string,
    cause?: unknown,
    readonly status?: number
  ) {
    super(message, { cause })
    this.code = codeOf(cause)
  }
}

export const socketFault = (message: string, cause: unknown): ConnectFault =>
  new ConnectFault(codeOf(cause) === "ECONNREFUSED" ? "Refused" : "Unreachable", message, cause)

export const LOOKUP_ADVICE =
  "TLS ignores the Host header, so to reach a name at a given address, put the name in the URL and give the address with lookup"

/** The typed error for whatever the connector threw. A wrong setting is a RequestError, and the rest are ConnectErrors. */
export const toConnectError = (request: Request, thrown: unknown): HttpError => {
  if (thrown instanceof Fault) return toRequestError(request, thrown)
  const fault = thrown instanceof ConnectFault ? thrown : socketFault(`could not connect: ${messageOf(thrown)}`, thrown)
  const { reason, message, code, status, cause } = fault
  // Without the name, a server may show its default certificate, or refuse the handshake in any way.
  const mayNeedName = reason === "Tls" && request.headers.has("host") && !message.includes(LOOKUP_ADVICE)
  const description = mayNeedName ? `${message}. ${LOOKUP_ADVICE}` : message
  return new ConnectError({ request, reason, description, code, status, cause })
}
