// When two responses may be joined into one file: RFC 9110 sections 8.8 (validators), 13.1.5 (If-Range), 14.4
// (Content-Range) and 15.3.7.3. Whatever is in doubt starts again, which is slow but never wrong.
import { repeatsSecret } from "../../../model/secrets/masking.js"
import type { Request } from "../../../model/request/Request.js"
import type { ResponseHead } from "../../../model/response/Response.js"
import { tokenList } from "../../../protocol/http/fields.js"
import { parseDateLeniently } from "../../../protocol/http/httpDate.js"
import { isValidator, locationOf, type ResumeState, sourceOf } from "./resumeState.js"

export interface ContentRange {
  readonly start: number
  /** One past the last byte. Only FTP leaves it out. */
  readonly end: number | undefined
  readonly total: number | undefined
}

const numberOf = (digits: string | undefined): number | undefined => (digits === undefined ? undefined : Number(digits))

export const parseContentRange = (value = ""): ContentRange | undefined => {
  const parts = /^bytes[ =](\d{1,15})-(\d{1,15})?\/(?:(\d{1,15})|\*)$/i.exec(value)
  if (parts === null) return undefined
  const [start, last, total] = [Number(parts[1]), numberOf(parts[2]), numberOf(parts[3])]
  if (last === undefined) return { start, end: undefined, total }
  return last >= start && last < (total ?? Infinity) ? { start, end: last + 1, total } : undefined
}

/** In milliseconds, or undefined if it is no date that can be read. */
export const timeOf = (date: string | undefined): number | undefined => parseDateLeniently(date, Date.now())

export const lastModifiedOf = ({ headers }: ResponseHead): number | undefined => timeOf(headers.get("last-modified"))

/** The size that the answer to a HEAD states. */
export const statedSizeOf = ({ headers }: ResponseHead): number | undefined =>
  numberOf(/^\d{1,15}$/.exec(headers.get("content-length") ?? "")?.[0])

const isCoded = ({ headers }: ResponseHead): boolean =>
  tokenList(headers.get("content-encoding")).some((coding) => coding !== "identity")

const hasStrongValidator = (head: ResponseHead): boolean => {
  const etag = head.headers.get("etag")
  // A weak tag says that the bytes may differ while it stays the same, so a date beside it proves nothing either.
  if (etag !== undefined) return !/^W\//i.test(etag)
  const modified = lastModifiedOf(head)
  // A file that was served in the second of its last change may have changed again within that second.
  return modified !== undefined && !((timeOf(head.headers.get("date")) ?? NaN) - modified < 1000)
}

/** What identifies the file that `head` describes, or undefined if nothing does. */
export const stateOf = (request: Request, head: ResponseHead, size: number | undefined): ResumeState | undefined => {
  if (isCoded(head) || !hasStrongValidator(head)) return undefined
  const [etag, lastModified] = [head.headers.get("etag"), head.headers.get("last-modified")]
  const canStore = (value: string | undefined): boolean =>
    value === undefined || (isValidator(value) && !repeatsSecret(head.request, value))
  if (!canStore(etag) || !canStore(lastModified)) return undefined
  return { source: sourceOf(request), location: locationOf(request, head.url), etag, lastModified, size }
}

/** Some servers and caches honour Range and pass over If-Range, so a 206 is checked too. */
export const isSameFile = (
  request: Request,
  state: ResumeState,
  head: ResponseHead,
  size: number | undefined
): boolean => {
  // A 206 must repeat the tag, but may leave out the date.
  const lastModified = head.headers.get("last-modified") ?? (head.status === 206 ? state.lastModified : undefined)
  return (
    !isCoded(head) &&
    locationOf(request, head.url) === state.location &&
    head.headers.get("etag") === state.etag &&
    (state.etag !== undefined || lastModified === state.lastModified) &&
    (size === undefined || state.size === undefined || size === state.size)
  )
}
