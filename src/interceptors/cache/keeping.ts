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
import { hasTransientStatus } from "../../model/errors/transient.js"
import type { Entry } from "./entry.js"
import type { Rules } from "./rules.js"
import { holdsSecret } from "./secrets.js"
import type { Slot, Storage } from "./storage.js"

export interface Cache {
  readonly rules: Rules
  readonly storage: Storage
  readonly maxEntrySize: number
}

/** One request on its way through the cache. */
export interface Visit {
  readonly cache: Cache
  readonly prepared: Prepared
  readonly slot: Slot
}

/** What the cache, tracing and decompression add to a request, which does not make it another one. */
const OUR_OWN = ["if-none-match", "if-modified-since", "traceparent", "accept-encoding"]

const asSent = ({ request }: Prepared, { request: sent }: Response): Prepared | RequestError => {
  const theirs = dropHeaders(sent.headers, (name) => OUR_OWN.includes(name))
  const callers = dropHeaders(request.headers, (name) => !OUR_OWN.includes(name))
  return prepare(copyRequest(sent, { headers: mergeHeaders(theirs, callers) }))
}

const roomForBody = ({ cache }: Visit, { fields }: Entry): number =>
  fields.reduce((room, text) => room - text.length, cache.maxEntrySize)

/**
 * The RFC allows both to be stored. But a passing failure would be the answer to its own retries, and a redirect that
 * is replayed without the cookie that it set may lead back to itself.
 */
const wouldMislead = ({ status }: Entry, from: Response): boolean =>
  hasTransientStatus(from) || (status >= 300 && status < 400 && from.headers.has("set-cookie"))

/** Stores a whole entry, which came of `from`. If it cannot be stored, the one that it outdates still goes. */
export const keepEntry = (visit: Visit, entry: Entry, from: Response): Effect.Effect<void> => {
  const { cache, prepared, slot } = visit
  const isTooLarge = entry.body.length > roomForBody(visit, entry)
  if (isTooLarge || wouldMislead(entry, from) || !cache.rules.isWorthStoring(entry)) return slot.discard
  const sent = asSent(prepared, from)
  return sent instanceof RequestError || holdsSecret(entry, from) ? slot.discard : slot.save(entry, sent)
}

/** Passes a body through, and gives a copy to `onWhole` if it ends well within `limit`. */
const copying = (body: BodyStream, limit: number, onWhole: (copy: Uint8Array) => Effect.Effect<void>): BodyStream =>
  Stream.suspend(() => {
    let copy: ByteCollector | undefined = new ByteCollector()
    const passing = Stream.map(body, (chunk) => {
      if (copy !== undefined && copy.length + chunk.length > limit) copy = undefined
      copy?.add(chunk)
      return chunk
    })
    const atEnd = Effect.suspend(() => (copy === undefined ? Effect.void : onWhole(copy.finish())))
    return Stream.concat(passing, Stream.execute(atEnd))
  })

/** Gives the response back, and stores it now or when its stream ends. */
export const keepResponse = (visit: Visit, entry: Entry, response: Response): Effect.Effect<Response> => {
  // An empty stream, as a redirect has, is seldom run.
  if (response.stream === undefined || response.contentLength === 0) {
    return Effect.as(keepEntry(visit, entry, response), response)
  }
  const room = roomForBody(visit, entry)
  const isWanted = (response.contentLength ?? 0) <= room && visit.cache.rules.isWorthStoring(entry)
  const keep = (body: Uint8Array) => keepEntry(visit, { ...entry, body }, response)
  return Effect.as(visit.slot.discard, isWanted ? wrapStream(response, (body) => copying(body, room, keep)) : response)
}
