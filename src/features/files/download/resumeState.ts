// What is stored beside a partial file, to tell later whether the server still has the file that it is the start of.
// Users keep this on disk, so a change to its meaning needs a new version.
import { urlWithoutSecrets } from "../../../model/secrets/masking.js"
import type { Request } from "../../../model/request/Request.js"
import { isRecord } from "../../../model/settings/checks.js"
import { splitAt } from "../../../protocol/url/url.js"
import { hexDigest } from "../../../protocol/runtime/hash.js"
import { FINGERPRINT } from "./fingerprint.js"

export interface ResumeState {
  /** The digest of the URL that was asked for. */
  readonly source: string
  /** The digest of the URL that answered, without its query, which a signed redirect changes every time. */
  readonly location: string
  readonly etag: string | undefined
  readonly lastModified: string | undefined
  /** Of the whole file, if the server stated it. */
  readonly size: number | undefined
  /** Since version 2. The Content-Encoding of the bytes, if they are saved without decoding. */
  readonly encoding?: string | undefined
  /** Since version 2. Of the whole request, where a date is the only validator. */
  readonly fingerprint?: string | undefined
  /** Since version 2. Set if no validator covers the bytes: only a download that checks this digest may use them. */
  readonly checksum?: string | undefined
}

const LATEST_VERSION = 2

/** A URL may hold a secret that nobody marked, so only its digest is stored. Marked ones are left out even of that. */
const digestOfUrl = (request: Request, url: string): string =>
  hexDigest("sha256", splitAt(urlWithoutSecrets(request, url), "#")[0])

export const sourceOf = (request: Request): string => digestOfUrl(request, request.url)

export const locationOf = (request: Request, url: string): string => digestOfUrl(request, splitAt(url, "?")[0])

/** In the oldest version that can hold it, so that older releases can resume it too. */
export const encodeState = (state: ResumeState): string => {
  const version = (state.encoding ?? state.fingerprint ?? state.checksum) === undefined ? 1 : 2
  return `${JSON.stringify({ version, ...state }, undefined, 2)}\n`
}

/** Text that can be sent back in a header. */
export const isValidator = (value: unknown): value is string =>
  typeof value === "string" && /^[\x20-\x7e\x80-\xff]{1,1024}$/.test(value)

const isAbsentOrText = (value: unknown): value is string | undefined => value === undefined || isValidator(value)

const isSize = (value: unknown): value is number => Number.isSafeInteger(value) && (value as number) >= 0

const parse = (text: string): unknown => {
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}

export const decodeState = (text: string): ResumeState | "newer" | "damaged" => {
  const stored = parse(text)
  if (!isRecord(stored)) return "damaged"
  const { version, source, location, etag, lastModified, size } = stored
  if (typeof version === "number" && version > LATEST_VERSION) return "newer"
  if (version !== 1 && version !== 2) return "damaged"
  const { encoding, fingerprint, checksum }: typeof stored = version === 1 ? {} : stored
  const isValid =
    typeof source === "string" &&
    typeof location === "string" &&
    isAbsentOrText(etag) &&
    isAbsentOrText(lastModified) &&
    isAbsentOrText(encoding) &&
    isAbsentOrText(checksum) &&
    (fingerprint === undefined || (typeof fingerprint === "string" && FINGERPRINT.test(fingerprint))) &&
    (etag ?? lastModified ?? checksum) !== undefined &&
    (size === undefined || isSize(size))
  return isValid ? { source, location, etag, lastModified, size, encoding, fingerprint, checksum } : "damaged"
}
