// When two responses may be joined into one file: RFC 9110 sections 8.8 (validators), 13.1.5 (If-Range), 14.4
// (Content-Range) and 15.3.7.3. Whatever is in doubt starts again, unless a checksum will prove it.
import * as Effect from "effect/Effect"
import { repeatsSecret, urlWithoutSecrets } from "../../../model/secrets/masking.js"
import type { Request } from "../../../model/request/Request.js"
import type { ResponseHead } from "../../../model/response/Response.js"
import { parseDateLeniently } from "../../../protocol/http/httpDate.js"
import { codingsOf } from "./contentCoding.js"
import { fingerprintOf, hasFingerprint, isBareUrl } from "./fingerprint.js"
import { isValidator, locationOf, type ResumeState, sourceOf } from "./resumeState.js"

/** The file that the caller wants. */
export interface Wanted {
  readonly request: Request
  /** As `algorithm:hex`, if the finished file will be checked. That proves a join where no validator does. */
  readonly checksum: string | undefined
}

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

const encodingOf = (head: ResponseHead): string | undefined => codingsOf(head).join(", ") || undefined

/**
 * A file that was served in the second of its last change may have changed again within that second, and without a Date
 * nobody can tell. FTP never has one.
 */
const hasStrongDate = (head: ResponseHead, lastModified: string | undefined): boolean => {
  const [modified, served] = [timeOf(lastModified), timeOf(head.headers.getAll("date")[0])]
  if (modified === undefined) return false
  return head.protocol === "ftp" || (served !== undefined && served - modified >= 1000)
}

const hasStrongValidator = (head: ResponseHead, size: number | undefined): boolean => {
  const etag = head.headers.get("etag")
  // A weak tag says that the bytes may differ while it stays the same, so a date beside it proves nothing either.
  if (etag !== undefined) return !/^W\//i.test(etag)
  // What is compressed on the fly has no size, and may come out differently under the same date.
  return (
    hasStrongDate(head, head.headers.get("last-modified")) && (size !== undefined || encodingOf(head) === undefined)
  )
}

const coveredOnlyBy = (checksum: string, { source, location, size, encoding }: ResumeState): ResumeState => ({
  source,
  location,
  etag: undefined,
  lastModified: undefined,
  size,
  encoding,
  checksum
})

/** What identifies the file that `head` describes, or undefined if nothing does. */
export const stateOf = (
  { request, checksum }: Wanted,
  head: ResponseHead,
  size: number | undefined
): Effect.Effect<ResumeState | undefined> =>
  Effect.gen(function* () {
    const [etag, lastModified, encoding] = [
      head.headers.get("etag"),
      head.headers.get("last-modified"),
      encodingOf(head)
    ]
    const canStore = (value: string | undefined): boolean =>
      value === undefined || (isValidator(value) && !repeatsSecret(head.request, value))
    if (!canStore(encoding)) return undefined
    const state = {
      source: sourceOf(request),
      location: locationOf(request, head.url),
      etag,
      lastModified,
      size,
      encoding
    }
    if (!hasStrongValidator(head, size) || !canStore(etag) || !canStore(lastModified)) {
      return checksum === undefined ? undefined : coveredOnlyBy(checksum, state)
    }
    return etag === undefined ? { ...state, fingerprint: yield* fingerprintOf(request, head.url) } : state
  })

/** With a checksum, the validators of a redirect's target are not relied on: each mirror has its own. */
const reliesOnValidators = ({ request, checksum }: Wanted, state: ResumeState): boolean =>
  state.checksum === undefined && (checksum === undefined || state.location === locationOf(request, request.url))

export const ifRangeOf = (wanted: Wanted, state: ResumeState): string | undefined =>
  reliesOnValidators(wanted, state) ? (state.etag ?? state.lastModified) : undefined

const hasSameValidator = (state: ResumeState, head: ResponseHead): boolean => {
  // A 206 must repeat the tag, but may leave out the date.
  const lastModified = head.headers.get("last-modified") ?? (head.status === 206 ? state.lastModified : undefined)
  return head.headers.get("etag") === state.etag && (state.etag !== undefined || lastModified === state.lastModified)
}

const isSameResource = (request: Request, state: ResumeState, head: ResponseHead): Effect.Effect<boolean> => {
  if (locationOf(request, head.url) !== state.location) return Effect.succeed(false)
  // The query may differ under a strong tag, since signatures change.
  if (state.etag !== undefined) return Effect.succeed(true)
  if (state.fingerprint !== undefined) return hasFingerprint(request, head.url, state.fingerprint)
  // Version 1 has no fingerprint, so its digests must cover both URLs whole. Nor did it ask for a Date.
  return Effect.succeed(
    urlWithoutSecrets(request, request.url) === request.url &&
      (head.history.length === 0 || isBareUrl(request, head.url)) &&
      hasStrongDate(head, state.lastModified)
  )
}

/**
 * The state of the partial file once the body of `head` is appended, or undefined if it must not be. Some servers and
 * caches honour Range and ignore If-Range, so a 206 is checked too.
 */
export const stateAfterJoining = (
  wanted: Wanted,
  state: ResumeState,
  head: ResponseHead,
  size: number | undefined
): Effect.Effect<ResumeState | undefined> =>
  Effect.gen(function* () {
    const { request, checksum } = wanted
    const hasSameSize = size === undefined || state.size === undefined || size === state.size
    if (!hasSameSize || encodingOf(head) !== state.encoding) return undefined
    if (state.checksum !== undefined) return state
    if (hasSameValidator(state, head)) {
      if (yield* isSameResource(request, state, head)) return state
    } else if (reliesOnValidators(wanted, state)) return undefined
    return checksum === undefined ? undefined : coveredOnlyBy(checksum, state)
  })
