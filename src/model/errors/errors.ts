import * as Data from "effect/Data"
import type { Issue } from "../../effect/schema.js"
import { hideFields } from "../printable.js"
import type { Response } from "../response/responseValue.js"
import { maskText } from "../secrets/masking.js"
import { type Common, withMessage } from "./httpErrors.js"

export { ConnectError, type HttpError, RequestError, TimeoutError } from "./httpErrors.js"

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
