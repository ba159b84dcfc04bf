import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { RequestError } from "../../model/errors/errors.js"
import { headersFrom, mergeHeaders } from "../../model/headers/headersValue.js"
import type { Request } from "../../model/request/Request.js"
import { withHead, withStream } from "../../model/response/responseValue.js"
import { fromBytes } from "../../model/streams.js"
import type { Transport } from "../../model/Transport.js"
import { hasNoBody } from "../../protocol/http/fields.js"
import { byteTextToBytes } from "../../protocol/text/byteText.js"
import { splitAt } from "../../protocol/url/url.js"
import { bytesOf, type Recording } from "./file.js"
import { bodyText, defaultKey, firstDifference, fitsKey, type Matched, nearness } from "./matching.js"
import { learnRequest, readRequest, storeRequest } from "./messages.js"
import { SecretMask, type SecretOptions } from "./secrets.js"
import { playReply, type Reply } from "../fake/playReply.js"

/** What a cassette keeps out of its file, and how it matches requests. Give the same ones to record and to replay. */
export interface Options extends SecretOptions {
  /** Requests match if it gives the same text for both. Default: the method, the URL and the body. */
  readonly matchOn?: ((request: Matched) => string) | undefined
}

interface Track {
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

export const player = (path: string, recordings: ReadonlyArray<Recording>, options: Options): Transport => {
  const { matchOn = defaultKey } = options
  const tracks = recordings.map(({ request, response }): Track => {
    const matched = matchedOf(request)
    return { matched, key: matchOn(matched), response }
  })
  const unused = new Set(tracks)

  const take = (fits: (track: Track) => boolean): Track | undefined => {
    for (const track of unused) if (fits(track) && unused.delete(track)) return track
    return undefined
  }

  const explainMiss = (masked: Matched, fits: (track: Track) => boolean): string => {
    const times = tracks.filter(fits).length
    if (times > 0) return `has played all its recordings of this request (${times}); record it again`
    const ranked = tracks.map((track, index) => ({ track, index, score: nearness(track.matched, masked) }))
    const [nearest] = ranked.sort((a, b) => b.score - a.score)
    if (nearest === undefined) return "has no recordings; record it again"
    const { matched, key } = nearest.track
    const named = `number ${nearest.index + 1}, ${matched.method} ${matched.url}`
    return `has no recording of this request; record it again, or set matchOn. The nearest is ${named}${firstDifference(key, matchOn(masked))}`
  }

  return {
    exchange: (request, scope) =>
      Effect.gen(function* () {
        const sent = yield* readRequest(request)
        const mask = new SecretMask(options)
        learnRequest(mask, sent)
        const masked = matchedOf(storeRequest(mask, sent))
        // A stand-in secret such as "test" may mask text that the real one did not, so the plain request is tried too.
        const { origin, path: target } = sent.prepared.target
        const plain = { method: request.method, url: origin + target, body: bodyText(byteTextToBytes(sent.content)) }
        const keys = [matchOn(masked), matchOn(plain)]
        const fits = (track: Track): boolean => keys.some((key) => fitsKey(track.key, key))

        const track = take(fits)
        if (track === undefined) {
          const description = `the cassette ${path} ${explainMiss(masked, fits)}`
          return yield* new RequestError({ request, reason: "Unmatched", description })
        }
        const reply = replyOf(request, track.response)
        const response = yield* playReply(sent.prepared, reply, scope, yield* Clock.currentTimeMillis)
        const { protocol, announcedLength = response.contentLength } = track.response
        const head = withHead(response, { protocol })
        return head.stream === undefined ? head : withStream(head, head.stream, announcedLength)
      })
  }
}
