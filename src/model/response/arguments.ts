// Checks of what JavaScript passes to the functions of the Response module.
import * as Effect from "effect/Effect"
import { isStream } from "../../effect/stream.js"
import { RequestError } from "../errors/httpErrors.js"
import { headersFrom, type Input as HeadersInput } from "../headers/headersValue.js"
import { asRequest, isRequest } from "../request/requestValue.js"
import { isRecord } from "../settings/checks.js"
import type { ResponseHead } from "./responseValue.js"

/** By its shape, since a transport of the caller's own may have built it. */
export const hasHead = (value: unknown): value is ResponseHead =>
  isRecord(value) && typeof value.status === "number" && isRequest(value.request)

export const wrongArgument = (request: unknown, description: string): RequestError =>
  new RequestError({ request: asRequest(request), reason: "InvalidRequest", description })

export const notAResponse = (name: string, given: unknown): RequestError => {
  const advice = Effect.isEffect(given)
    ? "an Effect; run that first, or use Effect.flatMap"
    : "this; Client.send gives one"
  return wrongArgument(isRequest(given) ? given : undefined, `Response.${name} needs a Response, not ${advice}`)
}

/** The error is in no signature, since only a caller without types can meet it. */
export const refuse = (error: RequestError): Effect.Effect<never> => Effect.fail(error as never)

/** What is wrong with the parts for `make` or `modify`, if anything. */
export const flawOfInit = (init: unknown): string | undefined => {
  if (!isRecord(init)) return "its parts must be an object such as { status: 404 }"
  const { status, statusText, headers, trailers, body } = init
  if (status !== undefined && !Number.isInteger(status)) return "its status must be a whole number"
  if (typeof (statusText ?? "") !== "string") return "its statusText must be a string"
  const content = body ?? ""
  if (typeof content !== "string" && !(content instanceof Uint8Array) && !isStream(content)) {
    return "its body must be text, bytes or a Stream; for JSON, use JSON.stringify"
  }
  return headersFrom((headers ?? []) as HeadersInput).problem ?? headersFrom((trailers ?? []) as HeadersInput).problem
}
