// The stored form of a cassette: JSON that people can read, review and edit. Any change to it needs a new version.
import type { Response } from "../../model/response/Response.js"
import { isRecord } from "../../model/settings/checks.js"
import * as Codec from "../../model/settings/codecs.js"

export const FORMAT = "effect-requests/cassette"
export const VERSION = 1

/** A body is text, or its lines with their endings, or else Base64. */
export interface StoredBody {
  readonly text?: string | ReadonlyArray<string> | undefined
  readonly base64?: Uint8Array | undefined
}

interface Message extends StoredBody {
  readonly headers: ReadonlyArray<string>
}

export interface Recording {
  readonly request: Message & { readonly method: string; readonly url: string }
  readonly response: Message & {
    readonly protocol: Response["protocol"]
    readonly status: number
    readonly statusText: string
    /** The body broke off, or the caller stopped reading it. */
    readonly incomplete?: boolean | undefined
    /** The size that an FTP server announced for an incomplete body. HTTP has a header for it. */
    readonly announcedLength?: number | undefined
  }
}

const matching = (pattern: RegExp, why: string): Codec.Codec<string> =>
  Codec.refined(Codec.text, (text) => pattern.test(text), why)

const between = (least: number, most: number): Codec.Codec<number> =>
  Codec.refined(Codec.integer, (number) => number >= least && number <= most)

const BASE64_DIGITS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"

/** People wrap Base64 into lines, and some encoders leave bits set that its last digit does not use. */
const canonical = (base64: string): string =>
  base64.replace(/[\r\n]/g, "").replace(/([\w+/])(==?)$/, (whole, last: string, padding: string) => {
    const digit = BASE64_DIGITS.indexOf(last)
    return digit < 0 ? whole : BASE64_DIGITS[digit & (padding === "=" ? ~3 : ~15)] + padding
  })

const messageFields: Codec.Fields<Message> = {
  headers: Codec.arrayOf(matching(/^[^:]+:/, `a header is written as "Name: value"`)),
  text: Codec.either(Array.isArray, Codec.arrayOf(Codec.text), Codec.text),
  base64: { ...Codec.base64, decode: (json) => Codec.base64.decode(canonical(Codec.text.decode(json))) }
}

const withOneBody = <A extends StoredBody>(codec: Codec.Codec<A>): Codec.Codec<A> =>
  Codec.refined(
    codec,
    ({ text, base64 }) => text === undefined || base64 === undefined,
    "a body is either text or base64, not both"
  )

const request = Codec.struct<Recording["request"]>(
  {
    method: matching(/^[\dA-Z!#$%&'*+.^_`|~-]+$/, "a method is one word in capitals"),
    url: matching(/^[a-z]+:\/\/\S+$/, "a URL is absolute, with no spaces"),
    ...messageFields
  },
  ["method", "url", "headers"]
)

const response = Codec.struct<Recording["response"]>(
  {
    protocol: Codec.literal(["http/1.0", "http/1.1", "h2", "ftp"]),
    status: between(0, 999),
    statusText: Codec.text,
    ...messageFields,
    incomplete: Codec.literal([true, false]),
    announcedLength: between(0, Infinity)
  },
  ["protocol", "status", "statusText", "headers"]
)

const headFields = { format: Codec.literal([FORMAT]), version: between(1, Infinity) }
const head = Codec.struct<{ format: string; version: number }>(headFields, ["format", "version"])

const recordings = Codec.arrayOf(
  Codec.struct<Recording>({ request: withOneBody(request), response: withOneBody(response) }, ["request", "response"])
)

// An unknown key is refused, since a misspelt one would replay as an empty body.
const file = Codec.struct<{ format: string; version: number; recordings: ReadonlyArray<Recording> }>(
  { ...headFields, recordings },
  ["recordings"]
)

/** Throws a Misfit. The other keys are not looked at, as a newer version may have any. */
export const versionOf = (json: unknown): number =>
  head.decode(isRecord(json) ? { format: json.format, version: json.version } : json).version

/** Throws a Misfit. */
export const recordingsOf = (json: unknown): ReadonlyArray<Recording> => file.decode(json).recordings

export const describeMisfit = (error: unknown): string | undefined =>
  error instanceof Codec.Misfit ? `at ${error.path.join(".") || "the top"}: ${error.message}` : undefined

/** Why a file of these recordings would be refused, if it would. */
export const flawIn = (given: ReadonlyArray<Recording>): string | undefined => {
  try {
    Codec.at("recordings", () => recordings.encode(given))
    return undefined
  } catch (error) {
    return describeMisfit(error)
  }
}
