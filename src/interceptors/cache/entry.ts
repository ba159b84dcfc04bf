// A response as the cache holds it: what is kept of it, how a 304 freshens it, and how it is handed back.
import { HeadersValue, fieldsOf } from "../../model/headers/headersValue.js"
import type { Prepared } from "../../model/request/prepare.js"
import type { Response } from "../../model/response/Response.js"
import { ResponseValue } from "../../model/response/responseValue.js"
import { type Fields, fieldValue, tokenList, withoutFields } from "../../protocol/http/fields.js"
import { parseRange } from "./syntax.js"

export interface Entry {
  readonly status: number
  readonly statusText: string
  readonly protocol: Response["protocol"]
  readonly fields: Fields
  /** When the request left and when the head came, in milliseconds by the Clock. */
  readonly requestedAt: number
  readonly receivedAt: number
  /** As it was handed over, so decoded unless the request turned that off. */
  readonly body: Uint8Array
}

export type Times = Pick<Entry, "requestedAt" | "receivedAt">

/** Hop-by-hop fields (RFC 9111 section 3.1), and those of one login. */
const NEVER_STORED =
  /^(?:connection|keep-alive|te|trailer|transfer-encoding|upgrade|proxy-(?:connection|auth.*)|set-cookie2|authentication-info)$/

/** A 304 has no body, so it cannot change what these say of the stored one (RFC 9111 section 3.2). */
const DESCRIBES_BODY = /^content-(?:length|encoding|range|md5|digest)$/

const storableFields = ({ headers }: Response): Fields => {
  const perConnection = new Set(tokenList(headers.get("connection")))
  return withoutFields(
    fieldsOf(headers),
    (name) => NEVER_STORED.test(name) || perConnection.has(name) || headers.isSecret(name)
  )
}

export const toEntry = (response: Response, times: Times): Entry => {
  const { status, statusText, protocol, body } = response
  return { status, statusText, protocol, fields: storableFields(response), ...times, body }
}

/** The entry with the fields of a 304 (RFC 9111 section 4.3.4). Its old Date and Age go in any case, since its age starts again. */
export const freshen = (entry: Entry, notModified: Response, times: Times): Entry => {
  const updates = withoutFields(storableFields(notModified), (name) => DESCRIBES_BODY.test(name))
  const replaced = new Set(updates.filter((_, at) => at % 2 === 0).map((name) => name.toLowerCase()))
  const kept = withoutFields(entry.fields, (name) => replaced.has(name) || name === "date" || name === "age")
  return { ...entry, ...times, fields: kept.concat(updates) }
}

/** Whether a response's validator is that of another version than the stored one. */
export const hasOtherValidator = ({ headers }: Response, { fields }: Entry): boolean => {
  const name = headers.has("etag") && fieldValue(fields, "etag") !== undefined ? "etag" : "last-modified"
  const [theirs, ours] = [headers.get(name), fieldValue(fields, name)].map((value) => value?.replace(/^W\//, ""))
  return theirs !== undefined && ours !== undefined && theirs !== ours
}

/** A server may send bytes in a validator that a request cannot carry. */
const ifSendable = (value: string | undefined): string | undefined =>
  value && !/[\0-\x08\n-\x1f\x7f]/.test(value) ? value : undefined

/** The headers that ask the server whether the entry is still valid. */
export const conditionalHeaders = ({ fields }: Entry): Record<string, string | undefined> => ({
  "If-None-Match": ifSendable(fieldValue(fields, "etag")),
  "If-Modified-Since": ifSendable(fieldValue(fields, "last-modified"))
})

export const hasValidator = (entry: Entry): boolean =>
  Object.values(conditionalHeaders(entry)).some((value) => value !== undefined)

/** The 206 for a Range header, if the entry can give it. Ranges count coded bytes, which a decoded body has lost. */
export const sliceRange = (entry: Entry, range: string): Entry | undefined => {
  const { status, fields, body } = entry
  const isPlain = status === 200 && fieldValue(fields, "content-encoding") === undefined
  const [start, end] = (isPlain ? parseRange(range, body.length) : undefined) ?? []
  if (start === undefined || end === undefined) return undefined
  const framing = ["Content-Range", `bytes ${start}-${end - 1}/${body.length}`, "Content-Length", String(end - start)]
  const partFields = withoutFields(fields, (name) => DESCRIBES_BODY.test(name)).concat(framing)
  return { ...entry, status: 206, statusText: "Partial Content", fields: partFields, body: body.slice(start, end) }
}

/** `outcome` is a parameter list of Cache-Status (RFC 9211). Each of `added` is a further field. */
export const toResponse = (
  { request, target }: Prepared,
  { status, statusText, protocol, fields, body }: Entry,
  outcome: string,
  added: Fields
): Response => {
  const own = withoutFields(fields, (name) => name === "age" && fieldValue(added, "age") !== undefined)
  const headers = new HeadersValue([...own, ...added, "Cache-Status", `effect-requests; ${outcome}`])
  return new ResponseValue({
    request,
    url: target.href,
    status,
    statusText,
    headers,
    protocol,
    body,
    contentLength: body.length
  })
}
