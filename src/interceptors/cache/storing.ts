// Puts a response into its slot, if the rules, the size limit and its secrets allow.
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { RequestError } from "../../model/errors/errors.js"
import { dropHeaders, mergeHeaders } from "../../model/headers/headersValue.js"
import { prepare, type Prepared } from "../../model/request/prepare.js"
import { copyRequest } from "../../model/request/requestValue.js"
import type { Response } from "../../model/response/Response.js"
import { type BodyStream, wrapStream } from "../../model/response/responseValue.js"
import { ByteCollector } from "../../protocol/bytes.js"
import { parseMediaType } from "../../protocol/http/mediaType.js"
import { hasTransientStatus } from "../../model/errors/transient.js"
import type { Revalidations } from "./background.js"
import type { Coalescer } from "./coalescing.js"
import type { Entry } from "./entry.js"
import type { Rules } from "./rules.js"
import { holdsSecret } from "./secrets.js"
import type { Slot, Storage } from "./store/storage.js"
import { startsSession } from "./users.js"

export interface Cache {
  readonly rules: Rules
  readonly storage: Storage
  readonly maxEntrySize: number
  readonly coalescer: Coalescer
  /** Undefined if `stale-while-revalidate` is ignored. */
  readonly revalidations: Revalidations | undefined
}

/** A request, and what the cache found for it. */
export interface Lookup {
  readonly cache: Cache
  readonly prepared: Prepared
  readonly slot: Slot
}

/** What the cache, tracing and decompression add to a request, which does not make it another one. */
const ADDED_HEADERS = ["if-none-match", "if-modified-since", "traceparent", "accept-encoding"]

const ENDLESS_TYPES = ["text/event-stream", "multipart/x-mixed-replace"]

const asSent = ({ request }: Prepared, { request: sent }: Response): Prepared | RequestError => {
  const theirs = dropHeaders(sent.headers, (name) => ADDED_HEADERS.includes(name))
  const callers = dropHeaders(request.headers, (name) => !ADDED_HEADERS.includes(name))
  return prepare(copyRequest(sent, { headers: mergeHeaders(theirs, callers) }))
}

const maxBodyLength = ({ cache }: Lookup, { fields }: Entry): number =>
  fields.reduce((limit, text) => limit - text.length, cache.maxEntrySize)

/**
 * The RFC allows all these to be stored. But a transient failure would be the answer to its own retries, and a redirect
 * that is replayed without the cookie that it set may lead back to itself.
 */
const isUnsafeToReplay = (entry: Entry, from: Response): boolean =>
  hasTransientStatus(from) ||
  (entry.status >= 300 && entry.status < 400 && from.headers.has("set-cookie")) ||
  startsSession(entry, from)

/** As far as its head shows, whether a response will be stored and can then answer another request at once. */
export const isReusable = (lookup: Lookup, entry: Entry, head: Response): boolean => {
  const { rules } = lookup.cache
  const { headers } = head
  const isEndless = ENDLESS_TYPES.includes(parseMediaType(headers.get("content-type"))?.essence ?? "")
  if (isEndless || Number(headers.get("content-length")) > maxBodyLength(lookup, entry)) return false
  return (
    !isUnsafeToReplay(entry, head) && rules.isWorthStoring(entry) && rules.satisfies(entry, new Map(), entry.receivedAt)
  )
}

/** Stores a whole entry, which came of `from`. If it cannot be stored, the entry that it replaces is still removed. */
export const storeEntry = (lookup: Lookup, entry: Entry, from: Response): Effect.Effect<void> => {
  const { cache, prepared, slot } = lookup
  const isTooLarge = entry.body.length > maxBodyLength(lookup, entry)
  if (isTooLarge || isUnsafeToReplay(entry, from) || !cache.rules.isWorthStoring(entry)) return slot.discard
  const sent = asSent(prepared, from)
  return sent instanceof RequestError || holdsSecret(entry, from) ? slot.discard : slot.save(entry, sent)
}

/** Passes a body through, and gives a copy to `onComplete` if it ends well within `limit`. */
const tee = (body: BodyStream, limit: number, onComplete: (copy: Uint8Array) => Effect.Effect<void>): BodyStream =>
  Stream.suspend(() => {
    let copy: ByteCollector | undefined = new ByteCollector()
    const forwarded = Stream.map(body, (chunk) => {
      if (copy !== undefined && copy.length + chunk.length > limit) copy = undefined
      copy?.add(chunk)
      return chunk
    })
    const atEnd = Effect.suspend(() => (copy === undefined ? Effect.void : onComplete(copy.finish())))
    return Stream.concat(forwarded, Stream.drain(Stream.fromEffect(atEnd)))
  })

/** Gives the response back, and stores it now or when its stream ends. */
export const storeResponse = (lookup: Lookup, entry: Entry, response: Response): Effect.Effect<Response> => {
  // An empty stream, as a redirect has, is seldom run.
  if (response.stream === undefined || response.contentLength === 0) {
    return Effect.as(storeEntry(lookup, entry, response), response)
  }
  const limit = maxBodyLength(lookup, entry)
  const isWanted = (response.contentLength ?? 0) <= limit && lookup.cache.rules.isWorthStoring(entry)
  const store = (body: Uint8Array) => storeEntry(lookup, { ...entry, body }, response)
  return Effect.as(lookup.slot.discard, isWanted ? wrapStream(response, (body) => tee(body, limit, store)) : response)
}
