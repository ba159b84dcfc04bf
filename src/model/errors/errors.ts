import * as Data from "effect/Data"
import type { Issue } from "../../effect/schema.js"
import { utf8Text } from "../../protocol/bytes.js"
import { hideFields } from "../printable.js"
import type { Response } from "../response/responseValue.js"
import { maskStart, maskText } from "../secrets/masking.js"
import { type Common, withMessage } from "./httpErrors.js"

export { ConnectError, type HttpError, RequestError, TimeoutError } from "./httpErrors.js"

interface StatusFields extends Common {
  readonly status: number
  /** Its body is cut to 64 KiB. */
  readonly response: Response
}

const SEARCHED_BYTES = 4096
const EXCERPT_LENGTH = 200

/** The start of a body, masked and on one line. Empty unless it is UTF-8 text. */
const excerptOf = ({ request, headers, body }: Response): string => {
  if (!(body instanceof Uint8Array) || body.length === 0) return ""
  const isCut = body.length > SEARCHED_BYTES
  // JSON may escape a slash, which would hide a secret that has one.
  const text = utf8Text(body.subarray(0, SEARCHED_BYTES))
    .replace(/\ufffd$/, "")
    .replaceAll("\\/", "/")
  if (/[\0-\b\x0e-\x1f\x7f-\x9f\ufffd]/.test(text)) return ""
  const line = maskStart(request, headers, text, isCut).replace(/\s+/g, " ").trim()
  return isCut || line.length > EXCERPT_LENGTH ? `${line.slice(0, EXCERPT_LENGTH).toWellFormed()}…` : line
}

/** The server answered with a status that is not a success. The message shows the start of its body. */
export class StatusError extends Data.TaggedError("StatusError")<StatusFields> {
  constructor({ response }: { readonly response: Response }) {
    const { request, status, statusText } = response
    // Masked first, since a secret's bytes may be among those that are blanked.
    const said = maskText(request, statusText).replace(/[\0-\x1f\x7f-\x9f]+/g, " ")
    const excerpt = excerptOf(response)
    const description = `the server answered ${status} ${said}`.trim() + (excerpt && `: ${excerpt}`)
    super(withMessage({ request, response, status, description }))
    hideFields(this, "request", "response")
  }
}

interface DecodeFields extends Common {
  readonly response: Response
  /** How the value differs from the Schema. Undefined if the text was not JSON at all. */
  readonly issue?: Issue | undefined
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
