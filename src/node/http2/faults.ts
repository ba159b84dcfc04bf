// Says why a stream or a connection ended, from the little that node:http2 tells.
import { ConnectError, RequestError, TimeoutError } from "../../model/errors/errors.js"
import type { Request } from "../../model/request/Request.js"
import { codeOf, Fault, messageOf } from "../../protocol/fault.js"
import { type ConnectFault, socketFault } from "../connector/connectFault.js"
import { isCertificateRejection, tlsFault } from "../connector/tls.js"

/** RFC 9113 section 7, in the order of their numbers. */
const ERROR_NAMES = [
  "NO_ERROR",
  "PROTOCOL_ERROR",
  "INTERNAL_ERROR",
  "FLOW_CONTROL_ERROR",
  "SETTINGS_TIMEOUT",
  "STREAM_CLOSED",
  "FRAME_SIZE_ERROR",
  "REFUSED_STREAM",
  "CANCEL",
  "COMPRESSION_ERROR",
  "CONNECT_ERROR",
  "ENHANCE_YOUR_CALM",
  "INADEQUATE_SECURITY",
  "HTTP_1_1_REQUIRED"
]

export const errorName = (code: number): string => ERROR_NAMES[code] ?? `error ${code}`

/** Carries the code of a TCP reset, so that whatever handles a broken connection handles a broken stream. */
const asReset = (message: string): Error => Object.assign(new Error(message), { code: "ECONNRESET" })

/** For a stream that was reset before its response began. */
export const resetFault = (code: number): Error => {
  const name = errorName(code)
  const reset = `the HTTP/2 stream was reset with ${name}`
  if (name === "HTTP_1_1_REQUIRED") return new Fault("Protocol", `${reset}; set httpVersion to "1.1"`)
  if (name === "PROTOCOL_ERROR") return new Fault("Protocol", `${reset}: the request or the response is malformed`)
  return asReset(reset)
}

/** Whether Node itself found fault with the server's frames. */
const isFramingError = (error: unknown): boolean => codeOf(error) === "ERR_HTTP2_ERROR"

/** For a connection that ended under a stream. */
export const lostFault = (error: Error | undefined, goawayCode: number | undefined): Error => {
  if (goawayCode) return asReset(`the server closed it with GOAWAY and ${errorName(goawayCode)}`)
  if (error === undefined) return asReset("the server closed it without a response")
  if (!isFramingError(error)) return error
  return /CONTINUATION/.test(error.message)
    ? new Fault("HeadersTooLarge", "a header block passed the size that HTTP/2 accepts, whatever maxHeadersLength is")
    : new Fault("Protocol", `the server broke the rules of HTTP/2: ${error.message}`)
}

/** For a connection that ended before it carried a request. */
export const unusedFault = (host: string, error: Error | undefined): ConnectFault | Fault => {
  if (isCertificateRejection(error)) return tlsFault(host, error)
  const advice = `if it does not speak HTTP/2, set httpVersion to "1.1"`
  if (isFramingError(error)) return new Fault("Protocol", `the server's first bytes are not HTTP/2; ${advice}`)
  const cause = error ?? asReset("the connection closed")
  return socketFault(`the server took no request (${messageOf(cause)}); ${advice}`, cause)
}

export const notReplayable = (request: Request): RequestError => {
  const description = "the server turned the request away unprocessed, and its body is a stream that can be sent once"
  return new RequestError({ request, reason: "BodyNotReplayable", description })
}

/** Nothing was processed, which is what a ConnectError promises. */
export const refusedTooOften = (request: Request, times: number): ConnectError => {
  const description = `the server turned the request away unprocessed ${times} times; try again later`
  return new ConnectError({ request, reason: "Refused", description })
}

export const noStreamFree = (request: Request, millis: number): TimeoutError => {
  const description = `no HTTP/2 stream came free within ${millis} ms (phase pool); raise timeout, or send fewer at once`
  return new TimeoutError({ request, phase: "pool", description })
}
