// Says why a stream or a connection ended.
import { ConnectError, RequestError, TimeoutError } from "../../model/errors/errors.js"
import type { Request } from "../../model/request/Request.js"
import { Fault, messageOf } from "../../protocol/fault.js"
import type { ErrorCode } from "../../protocol/http2/errors.js"
import type { Ending, Stream } from "../../protocol/http2/stream.js"
import { truncated } from "../../protocol/limits.js"
import { type ConnectFault, socketFault } from "../connector/connectFault.js"
import { isCertificateRejection, tlsFault } from "../connector/tls.js"

/** The endings that are neither a whole response nor a broken rule. */
type Loss = Exclude<Ending, { kind: "complete" | "fault" }>

/** Carries the code of a TCP reset, so that whatever handles a broken connection handles a broken stream. */
const asReset = (message: string): Error => Object.assign(new Error(message), { code: "ECONNRESET" })

export const errorCodeOf = (loss: Loss): ErrorCode | undefined => (loss.kind === "lost" ? loss.goaway : loss.code)

/** For a stream that ended before its response began. */
export const noResponse = (loss: Loss): Error => {
  const code = errorCodeOf(loss)
  if (loss.kind === "lost" && (code ?? "NO_ERROR") === "NO_ERROR") {
    return loss.cause ?? asReset("the server closed it without a response")
  }
  const what =
    loss.kind === "reset" ? `the HTTP/2 stream was reset with ${code}` : `the server closed it with GOAWAY and ${code}`
  if (code === "HTTP_1_1_REQUIRED") return new Fault("Protocol", `${what}; set httpVersion to "1.1"`)
  const isMalformed = loss.kind === "reset" && code === "PROTOCOL_ERROR"
  return isMalformed ? new Fault("Protocol", `${what}: the server takes the request for malformed`) : asReset(what)
}

/** For a stream that ended in its body. */
export const cutShort = ({ receivedLength, expectedLength }: Stream, loss: Loss): Fault => {
  const how = loss.kind === "reset" ? `reset with ${loss.code}` : "the connection closed"
  return new Fault("Truncated", `${truncated(receivedLength, expectedLength).message} (${how})`)
}

/** For a connection that ended before it carried a request. */
export const unusedFault = (host: string, error: Error | undefined, goaway?: ErrorCode): ConnectFault | Fault => {
  if (isCertificateRejection(error)) return tlsFault(host, error)
  const advice = `if it does not speak HTTP/2, set httpVersion to "1.1"`
  if (error instanceof Fault) return new Fault("Protocol", `${error.message}; ${advice}`)
  const cause = error ?? asReset(goaway === undefined ? "the connection closed" : `it sent GOAWAY with ${goaway}`)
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
