/** The ways in which bytes or a caller's text can be wrong. Each is also a RequestError reason. */
export type FaultReason =
  | "InvalidUrl"
  | "InvalidRequest"
  | "Protocol"
  | "Truncated"
  | "HeadersTooLarge"
  | "BodyTooLarge"
  | "LineTooLong"
  | "ContentEncoding"

/** Thrown by parsers and encoders, which know no request. The caller turns it into a typed error. */
export class Fault extends Error {
  constructor(
    readonly reason: FaultReason,
    message: string
  ) {
    super(message)
  }
}

/** A short, printable quotation of untrusted text, for a message. */
export const quote = (text: string): string => JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text)

/** The message of anything that was thrown or failed with. */
export const messageOf = (cause: unknown): string => {
  if (typeof cause !== "object" || cause === null) return String(cause)
  const { message, _tag } = cause as { message?: unknown; _tag?: unknown }
  if (typeof message === "string" && message !== "") return message.trim()
  return typeof _tag === "string" ? _tag : "an error with no message"
}

/** The errno or OpenSSL code of a Node error. */
export const codeOf = (cause: unknown): string | undefined => {
  const code = (cause as { code?: unknown } | null | undefined)?.code
  return typeof code === "string" ? code : undefined
}
