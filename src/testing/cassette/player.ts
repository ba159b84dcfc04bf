import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { RequestError } from "../../model/errors/errors.js"
import { toRequestError } from "../../model/errors/failures.js"
import { headersFrom, mergeHeaders } from "../../model/headers/headersValue.js"
import type { Request } from "../../model/request/Request.js"
import { withHead, withStream } from "../../model/response/responseValue.js"
import { findFields } from "../../model/secrets/fields.js"
import { fromBytes } from "../../model/streams.js"
import type { Transport } from "../../model/Transport.js"
import { Fault, messageOf } from "../../protocol/fault.js"
import { hasNoBody } from "../../protocol/http/fields.js"
import { byteStringToBytes } from "../../protocol/text/byteString.js"
import { percentDecode, splitAt } from "../../protocol/url/url.js"
import { bytesOf } from "./file.js"
import type { Recording } from "./format.js"
import { bodyText, defaultKey, firstDifference, fitsKey, type Matched, nearness } from "./matching.js"
import { learnRequest, readRequest, type SentRequest, storeRequest } from "./messages.js"
import { type Guesses, SecretMask, type SecretOptions } from "./secrets.js"
import { playReply, type Reply } from "../fake/playReply.js"

/** What a cassette keeps out of its file, and how it matches requests. Give the same ones to record and to replay. */
export interface Options extends SecretOptions {
  /** Requests match if it gives the same text for both. Default: the method, the URL and the body. */
  readonly matchOn?: ((request: Matched) => string) | undefined
}

interface Entry {
  readonly matched: Matched
  readonly key: string
  readonly response: Recording["response"]
}

const matchedOf = (stored: Recording["request"]): Matched => ({
  method: stored.method,
  url: stored.url,
  body: bodyText(bytesOf(stored))
})

const replyOf = (request: Request, response: Recording["response"]): Reply => {
  const { status, statusText, incomplete } = response
  const bytes = bytesOf(response)
  const pairs = response.headers.map((line) => splitAt(line, ":"))
  const stored = headersFrom(pairs.map(([name, value]) => [name, value.slice(1)] as const))
  // Masks and edits change a body's length.
  const stated = stored.get("content-length")
  const isStale = incomplete ? Number(stated) < bytes.length : stated !== undefined && Number(stated) !== bytes.length
  const headers =
    isStale && !hasNoBody(request.method, status) ? mergeHeaders(stored, { "Content-Length": bytes.length }) : stored
  if (!incomplete) return { status, statusText, headers, body: bytes }
  const description = `the recording ends after ${bytes.length} bytes of the body: it broke off there, or was read no further`
  const ending = Stream.fail(new RequestError({ request, reason: "Truncated", description }))
  return { status, statusText, headers, body: Stream.concat(fromBytes(bytes), ending) }
}

/** Throws a Fault. */
const keyBy = (matchOn: (request: Matched) => string, request: Matched): string => {
  let key: unknown
  try {
    key = matchOn(request)
  } catch (cause) {
    throw new Fault("InvalidRequest", `the cassette's matchOn threw: ${messageOf(cause)}`)
  }
  if (typeof key !== "string") throw new Fault("InvalidRequest", "the cassette's matchOn must return a string")
  return key
}

const maskedForm = (sent: SentRequest, options: SecretOptions, guesses: Guesses): Matched => {
  const mask = new SecretMask(options, guesses)
  learnRequest(mask, sent)
  return matchedOf(storeRequest(mask, sent))
}

const plainForm = ({ prepared: { request, target }, content }: SentRequest): Matched => ({
  method: request.method,
  url: target.origin + target.path,
  body: bodyText(byteStringToBytes(content))
})

/** Throws a Fault if `matchOn` fails for a recording. */
export const player = (path: string, recordings: ReadonlyArray<Recording>, options: Options): Transport => {
  const matchOn = (request: Matched): string => keyBy(options.matchOn ?? defaultKey, request)
  const entries = recordings.map(({ request, response }): Entry => {
    const matched = matchedOf(request)
    return { matched, key: matchOn(matched), response }
  })
  const unused = new Set(entries)
  // What the file shows unmasked, such as a page token, tells its requests apart.
  const shown = new Set(
    entries.flatMap(({ matched }) => findFields(matched.url)).map(({ value }) => percentDecode(value))
  )

  const take = (fits: (entry: Entry) => boolean): Entry | undefined => {
    for (const entry of unused) if (fits(entry) && unused.delete(entry)) return entry
    return undefined
  }

  /** A run that remembered a permanent redirect recorded it only once, as every run of the first release did. */
  const permanentRedirect = (fits: (entry: Entry) => boolean): Entry | undefined => {
    const last = entries.findLast(fits)
    return last?.response.status === 301 || last?.response.status === 308 ? last : undefined
  }

  const explainMiss = (masked: Matched, fits: (entry: Entry) => boolean): string => {
    const times = entries.filter(fits).length
    if (times > 0) return `has played all its recordings of this request (${times}); record it again`
    const ranked = entries.map((entry, index) => ({ entry, index, score: nearness(entry.matched, masked) }))
    const [nearest] = ranked.sort((a, b) => b.score - a.score)
    if (nearest === undefined) return "has no recordings; record it again"
    const { matched, key } = nearest.entry
    const named = `number ${nearest.index + 1}, ${matched.method} ${matched.url}`
    return `has no recording of this request; record it again, or set matchOn. The nearest is ${named}${firstDifference(key, matchOn(masked))}`
  }

  return {
    exchange: (request, scope) =>
      Effect.gen(function* () {
        const sent = yield* readRequest(request)
        const masked = maskedForm(sent, options, { except: shown })
        // An older cassette masks less, and a stand-in secret such as "test" may mask text that the real one did not.
        const forms = [masked, maskedForm(sent, options, "none"), plainForm(sent)]
        const keys = yield* Effect.try({
          try: () => forms.map(matchOn),
          catch: (fault) => toRequestError(request, fault)
        })
        const fits = (entry: Entry): boolean => keys.some((key) => fitsKey(entry.key, key))

        const entry = take(({ key }) => keys.includes(key)) ?? take(fits) ?? permanentRedirect(fits)
        if (entry === undefined) {
          const description = `the cassette ${path} ${explainMiss(masked, fits)}`
          return yield* new RequestError({ request, reason: "Unmatched", description })
        }
        const reply = replyOf(request, entry.response)
        const response = yield* playReply(sent.prepared, reply, scope, yield* Clock.currentTimeMillis)
        const { protocol, announcedLength = response.contentLength } = entry.response
        const head = withHead(response, { protocol })
        return head.stream === undefined ? head : withStream(head, head.stream, announcedLength)
      })
  }
}
