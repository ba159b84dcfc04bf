// The last step before the wire, which every transport shares: check the request, and derive its final headers.
import * as Stream from "effect/Stream"
import * as Cause from "effect/Cause"
import { catchStreamCause } from "../../effect/stream.js"
import { Fault, quote } from "../../protocol/fault.js"
import { checkField, type Fields, fieldValue, isToken, withoutFields } from "../../protocol/http/fields.js"
import { isHttp, parseTarget, type Target } from "../../protocol/url/url.js"
import { exactLength } from "../body/exactLength.js"
import { isBody, NO_BODY, NOT_A_BODY, partsOf } from "../body/bodyValue.js"
import type { RequestError } from "../errors/httpErrors.js"
import { bodySourceFailed, toRequestError } from "../errors/failures.js"
import { fieldsOf, mergeHeaders } from "../headers/headersValue.js"
import { withBoundary } from "./contentType.js"
import { type Checked, extrasOf, type Prepared, type Request, type RequestValue } from "./requestValue.js"
import { resolveSettings } from "../settings/resolve.js"

export type { Prepared }

const invalid = (message: string): Fault => new Fault("InvalidRequest", message)

const targetOf = (request: Request): Target => {
  try {
    return parseTarget(request.url)
  } catch (fault) {
    // A mistake in building the request may be why it has no valid URL.
    const { problem } = extrasOf(request)
    throw problem === undefined ? fault : invalid(problem)
  }
}

/** The parsed URL and settings, worked out once for a request and its copies. Throws a Fault. */
export const checkedOf = (request: Request): Checked => {
  const { checked, url, settings: from } = request as RequestValue
  if (checked?.url === url && checked.from === from) return checked
  const target = checked?.url === url ? checked.target : targetOf(request)
  return ((request as RequestValue).checked = { url, from, target, settings: resolveSettings(from) })
}

/** The parsed URL and settings, or the error that sending would give. */
export const check = (request: Request): Checked | RequestError => {
  try {
    return checkedOf(request)
  } catch (fault) {
    return toRequestError(request, fault)
  }
}

/** The body decides its own length, so that a replaced body never goes out under a stale one. */
const lengthOf = (request: Request, own: Fields): number | undefined => {
  const coding = fieldValue(own, "transfer-encoding")
  if (coding !== undefined) {
    if (coding.toLowerCase() === "chunked") return undefined
    throw invalid(`Transfer-Encoding can only be "chunked", not ${quote(coding)}`)
  }
  const stated = fieldValue(own, "content-length")
  if (request.body.length !== undefined || stated === undefined) return request.body.length
  if (/^\d{1,15}$/.test(stated)) return Number(stated)
  throw invalid(`the Content-Length ${quote(stated)} is not a count of bytes`)
}

const isFraming = (name: string): boolean => name === "content-length" || name === "transfer-encoding"

const ownFields = ({ headers, body: { contentType } }: Request): Fields => {
  const stated =
    typeof contentType === "string" && contentType.startsWith("multipart/") ? headers.get("content-type") : undefined
  if (contentType === undefined || stated === undefined) return fieldsOf(headers)
  const mended = withBoundary(stated, contentType)
  return fieldsOf(mended === stated ? headers : mergeHeaders(headers, { "Content-Type": mended }))
}

const wireFields = (request: Request, { target, settings }: Checked, length: number | undefined): Fields => {
  const { body, method } = request
  const own = ownFields(request)
  const { suppressed } = extrasOf(request)
  const fields = fieldValue(own, "host") === undefined ? ["Host", target.authority] : []
  const offer = (lowerName: string, name: string, value: string): void => {
    if (fieldValue(own, lowerName) === undefined && !suppressed.includes(lowerName)) fields.push(name, value)
  }

  offer("user-agent", "User-Agent", "effect-requests")
  offer("accept", "Accept", "*/*")
  let hasFraming = false
  for (let at = 0; at < own.length; at += 2) {
    const name = own[at] as string
    checkField(name, own[at + 1] as string)
    if (name.length >= 14 && isFraming(name.toLowerCase())) hasFraming = true
  }
  for (const text of hasFraming ? withoutFields(own, isFraming) : own) fields.push(text)
  if (body.contentType !== undefined) {
    checkField("Content-Type", body.contentType)
    offer("content-type", "Content-Type", body.contentType)
  }
  if (length === undefined) fields.push("Transfer-Encoding", "chunked")
  else if (body !== NO_BODY || hasFraming || method === "POST" || method === "PUT" || method === "PATCH") {
    fields.push("Content-Length", String(length))
  }
  if (settings.expectContinue && length !== 0) offer("expect", "Expect", "100-continue")
  if (!settings.keepAlive) offer("connection", "Connection", "close")
  return fields
}

const prepareAnew = (request: Request): Prepared => {
  const checked = checkedOf(request)
  const { target, settings } = checked
  if (!isBody(request.body)) throw invalid(NOT_A_BODY)
  const problem = extrasOf(request).problem ?? partsOf(request.body).problem
  if (problem !== undefined) throw invalid(problem)
  if (!isToken(request.method)) throw invalid(`the method ${quote(request.method)} is not one word`)
  const length = lengthOf(request, fieldsOf(request.headers))
  return { request, target, settings, length, fields: isHttp(target) ? wireFields(request, checked, length) : [] }
}

/** The request as it is sent, or why it cannot be. The work is done once for each request, however often it is asked. */
export const prepare = (request: Request): Prepared | RequestError => {
  const { prepared } = request as RequestValue
  if (prepared?.request === request) return prepared
  try {
    return ((request as RequestValue).prepared = prepareAnew(request))
  } catch (fault) {
    return toRequestError(request, fault)
  }
}

/** The request's body as a transport must read it: held to its length, and with every failure typed. */
export const outgoingBody = ({ request, length }: Prepared): Stream.Stream<Uint8Array, RequestError> =>
  catchStreamCause(exactLength(request.body.stream, length), (cause) =>
    Stream.fail(bodySourceFailed(request, Cause.squash(cause)))
  )
