// Error codes (RFC 9113 section 7), and the fault that ends a whole connection (section 5.4.1).
import { Fault } from "../fault.js"

/** In the order of their numbers. */
const ERROR_CODES = [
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
] as const

export type ErrorCode = (typeof ERROR_CODES)[number]

export const numberOfCode = (code: ErrorCode): number => ERROR_CODES.indexOf(code)

/** An unknown code has no special meaning, and may be taken for an internal error. */
export const codeOfNumber = (number: number): ErrorCode => ERROR_CODES[number] ?? "INTERNAL_ERROR"

export const violation = (what: string): Fault => new Fault("Protocol", `the server broke the rules of HTTP/2: ${what}`)

export class ConnectionError extends Fault {
  constructor(
    readonly errorCode: ErrorCode,
    what: string
  ) {
    super("Protocol", violation(what).message)
  }
}
