// Serves a request from the store if the entry is fresh, else from the server, by a conditional request if possible.
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { catchError, getLocal, withContext } from "../../effect/runtime.js"
import { currentMillis } from "../../effect/time.js"
import { type HttpError, RequestError, StatusError } from "../../model/errors/errors.js"
import { unpackError } from "../../model/errors/foreignErrors.js"
import { HeadersValue } from "../../model/headers/headersValue.js"
import type { Interceptor, Next } from "../../model/Interceptor.js"
import { inBackground } from "../../model/request/background.js"
import { withFinalStep } from "../../model/request/finalSteps.js"
import { prepare, type Prepared } from "../../model/request/prepare.js"
import type { Request } from "../../model/request/Request.js"
import { withHeaders, withSettings } from "../../model/request/requestValue.js"
import { discardBody } from "../../model/response/bodyScope.js"
import { discardingBodyIf, isBodyDiscarded, withHeadListener } from "../../model/response/discardedBody.js"
import * as Response from "../../model/response/Response.js"
import { withBytes, withHead } from "../../model/response/responseValue.js"
import { transportGuards } from "../../model/settings/transportGuard.js"
import { Transport } from "../../model/Transport.js"
import { NO_BYTES } from "../../protocol/bytes.js"
import { isHttp } from "../../protocol/url/url.js"
import { withCacheOutcome } from "../besideCache.js"
import { CircuitOpenError } from "../throttling/CircuitBreaker.js"
import type { OnHead } from "./coalescing.js"
import {
  conditionalHeaders,
  hasOtherValidator,
  type Entry,
  hasValidator,
  sliceRange,
  freshen,
  type Times,
  toEntry,
  toResponse
} from "./entry.js"
import { isSafe, sendAndInvalidate } from "./invalidation.js"
import { ageOf, requestDirectives } from "./rules.js"
import { type Cache, isReusable, type Lookup, storeEntry, storeResponse } from "./storing.js"
import { type Directives, parseSeconds } from "./syntax.js"
import { gainedCredentials } from "./users.js"

type Outcome = Effect.Effect<Response.Response, HttpError>

interface Fetched {
  readonly response: Response.Response
  readonly times: Times
}

const PRECONDITIONS = ["if-none-match", "if-modified-since", "if-match", "if-unmodified-since", "if-range"]
const SERVER_ERRORS = [500, 502, 503, 504]

const fetch = (request: Request, next: Next): Effect.Effect<Fetched, HttpError> =>
  Effect.gen(function* () {
    const requestedAt = yield* Clock.currentTimeMillis
    const response = yield* next(request)
    return { response, times: { requestedAt, receivedAt: yield* Clock.currentTimeMillis } }
  })

/** A server error, or a response to the caller's own range or preconditions, does not replace the stored entry. */
const storeFetched = (lookup: Lookup, { response, times }: Fetched): Outcome => {
  const { status } = response
  const leavesEntry = status >= 500 || [206, 304, 401, 407, 408, 412, 416, 429].includes(status)
  const slot = leavesEntry ? { ...lookup.slot, discard: Effect.void } : lookup.slot
  return storeResponse({ ...lookup, slot }, toEntry(response, times), response)
}

const forward = (lookup: Lookup, next: Next): Outcome =>
  Effect.flatMap(fetch(lookup.prepared.request, next), (fetched) => storeFetched(lookup, fetched))

const withAge = (prepared: Prepared, entry: Entry, now: number, outcome: string): Response.Response =>
  toResponse(prepared, entry, outcome, ["Age", String(ageOf(entry, now))])

/** A rejected certificate, a blocked address or an exceeded limit is no outage, and a stale response must not hide it. */
const isOutage = (error: HttpError): boolean =>
  error._tag === "RequestError"
    ? ["Io", "Truncated"].includes(error.reason) || unpackError(error) instanceof CircuitOpenError
    : !("reason" in error && (error.reason === "Tls" || error.reason === "Blocked"))

const revalidate = (lookup: Lookup, entry: Entry, directives: Directives, next: Next): Outcome =>
  Effect.gen(function* () {
    const { cache, prepared } = lookup
    const allowsStale = (now: number): boolean => cache.rules.allowsStaleIfError(entry, directives, now)
    // Decided before the request, so that the body of a server error need not be read.
    const hidesServerError = allowsStale(yield* Clock.currentTimeMillis)
    const isHidden = (status: number): boolean => hidesServerError && SERVER_ERRORS.includes(status)
    const conditional = discardingBodyIf(withHeaders(prepared.request, conditionalHeaders(entry)), isHidden)
    const serveStale = (failure: HttpError | StatusError, now: number) => {
      const stale = withAge(prepared, entry, now, "fwd=stale; detail=stale-if-error")
      return withCacheOutcome(stale, { _tag: "StaleIfError", failure })
    }

    const fetched = yield* catchError(fetch(conditional, next), Effect.succeed)
    const now = yield* Clock.currentTimeMillis
    if (fetched instanceof Error)
      return isOutage(fetched) && allowsStale(now) ? serveStale(fetched, now) : yield* fetched
    const { response, times } = fetched
    if (isHidden(response.status)) {
      yield* discardBody(response)
      return serveStale(new StatusError({ response: withBytes(response, NO_BYTES) }), now)
    }
    if (response.status !== 304 || !hasValidator(entry)) return yield* storeFetched(lookup, { response, times })
    // The caller set no condition, so it must never see this 304.
    if (hasOtherValidator(response, entry)) return yield* forward(lookup, next)
    const current = freshen(entry, response, times)
    yield* storeEntry(lookup, current, response)
    const cookies = response.headers.getAll("set-cookie").flatMap((value) => ["Set-Cookie", value])
    const validated = toResponse(prepared, current, "fwd=stale; fwd-status=304", cookies)
    return withHead(validated, { request: response.request, timings: response.timings })
  })

/** A redirect that is followed may be stored without its body, and is then of use only to be followed again. */
const lacksBody = (request: Request, { status, fields, body }: Entry): boolean => {
  if (status < 300 || status >= 400 || body.length > 0) return false
  const headers = new HeadersValue(fields)
  return headers.has("location") && headers.get("content-length") !== "0" && !isBodyDiscarded(request, status, headers)
}

/** Once the others have waited, each goes to the server by itself. */
type Turn = { readonly endedBefore: number } | "afterWaiting"

/** A request that no stored response could answer gains nothing by waiting for one. */
const couldUseAnothers = ({ headers }: Request, directives: Directives): boolean =>
  !directives.has("no-cache") &&
  !(directives.has("max-age") && !parseSeconds(directives.get("max-age"))) &&
  !headers.has("range") &&
  !PRECONDITIONS.some((name) => headers.has(name))

/** Tells `onHead` of each response as soon as its head has come. */
const reportingHeads =
  (lookup: Lookup, onHead: OnHead, next: Next): Next =>
  (request) =>
    Effect.clockWith((clock) => {
      const requestedAt = currentMillis(clock)
      const listened = withHeadListener(request, (status, headers) => {
        const head = Response.make(request, { status, headers })
        const times = { requestedAt, receivedAt: currentMillis(clock) }
        const stored = status === 304 ? lookup.slot.entry : undefined
        onHead(isReusable(lookup, stored ? freshen(stored, head, times) : toEntry(head, times), head))
        return true
      })
      return next(listened)
    })

/** Its body is read only to be stored, so one that is too large for that is given up, and the entry with it. */
const revalidateUnseen = (lookup: Lookup, entry: Entry, next: Next): Effect.Effect<unknown, HttpError> => {
  const maxContentLength = Math.min(lookup.prepared.settings.maxBufferedLength, lookup.cache.maxEntrySize)
  const send: Next = (request) => next(inBackground(withSettings(request, { maxContentLength })))
  return Effect.tapError(revalidate(lookup, entry, new Map(), send), (error) =>
    error._tag === "RequestError" && error.reason === "BodyTooLarge" ? lookup.slot.discard : Effect.void
  )
}

const serveGet = (lookup: Lookup, directives: Directives, next: Next, turn: Turn): Outcome =>
  Effect.flatMap(Clock.currentTimeMillis, (now) => {
    const { cache, prepared, slot } = lookup
    const { request, settings } = prepared
    const range = request.headers.get("range")
    const stored = PRECONDITIONS.some((name) => request.headers.has(name)) ? undefined : slot.entry
    const wanted = stored && range !== undefined ? sliceRange(stored, range) : stored
    // A body that this request would refuse is left to the server, whose answer meets the limit in the usual way.
    const usable =
      wanted && wanted.body.length <= settings.maxBufferedLength && !lacksBody(request, wanted) ? wanted : undefined
    const hit = (entry: Entry, outcome: string): Outcome =>
      Effect.succeed(withCacheOutcome(withAge(prepared, entry, now, outcome), { _tag: "Hit" }))

    if (stored && usable && cache.rules.satisfies(stored, directives, now)) return hit(usable, "hit")
    if (directives.has("only-if-cached")) return Effect.succeed(notCached(request))

    const stale = range === undefined ? usable : undefined
    const ask = (send: Next): Outcome =>
      Effect.map(stale ? revalidate(lookup, stale, directives, send) : forward(lookup, send), (response) =>
        withCacheOutcome(response, { _tag: "Forwarded" })
      )
    const key = couldUseAnothers(request, directives) ? slot.key?.() : undefined
    if (key === undefined) return ask(next)

    const askOnce = (): Outcome =>
      turn === "afterWaiting"
        ? ask(next)
        : cache.coalescer.run(
            key,
            turn.endedBefore,
            (onHead) => ask(reportingHeads(lookup, onHead, next)),
            () => lookUpGet(cache, prepared, directives, next, "afterWaiting")
          )
    // A jar would miss the cookies of a response that no caller sees.
    const revalidations = request.settings.cookieJar === undefined ? cache.revalidations : undefined
    if (!stale || !revalidations || !cache.rules.allowsStaleWhileRevalidate(stale, directives, now)) return askOnce()
    return Effect.flatMap(
      revalidations.ensure(key, () => revalidateUnseen(lookup, stale, next)),
      (isUnderWay) => (isUnderWay ? hit(stale, "hit; detail=stale-while-revalidate") : askOnce())
    )
  })

const lookUpGet = (cache: Cache, prepared: Prepared, directives: Directives, next: Next, turn: Turn): Outcome =>
  Effect.flatMap(cache.storage.find(prepared), (slot) => serveGet({ cache, prepared, slot }, directives, next, turn))

/** HEAD always asks the server, and may show that the stored body is out of date (RFC 9111 section 4.3.5). */
const serveHead = ({ prepared, slot }: Lookup, next: Next): Outcome =>
  Effect.tap(next(prepared.request), (response) =>
    response.status === 200 && slot.entry && hasOtherValidator(response, slot.entry) ? slot.discard : Effect.void
  )

/** The cache's own answer, which says nothing of the server. */
const notCached = (request: Request): Response.Response => {
  const headers = { "Cache-Status": "effect-requests; detail=only-if-cached" }
  const response = Response.make(request, { status: 504, statusText: "Gateway Timeout", headers })
  return withCacheOutcome(response, { _tag: "Hit" })
}

/** `given` is the request as it passed the place where the cache was added. */
const serve = (cache: Cache, given: Request, request: Request, next: Next): Outcome => {
  const prepared = prepare(request)
  if (prepared instanceof RequestError || !isHttp(prepared.target)) return next(request)
  const { method, headers } = request
  if (!isSafe(method)) return sendAndInvalidate(cache.storage, prepared, next)

  const directives = requestDirectives(headers)
  const isCacheable =
    method === "GET" && prepared.length === 0 && !directives.has("no-store") && !gainedCredentials(given, request)
  if (!isCacheable && directives.has("only-if-cached")) return Effect.succeed(notCached(request))
  if (!isCacheable && method !== "HEAD") return next(request)
  if (isCacheable) return lookUpGet(cache, prepared, directives, next, { endedBefore: cache.coalescer.ended })
  return Effect.flatMap(cache.storage.find(prepared), (slot) => serveHead({ cache, prepared, slot }, next))
}

/** With its transport's `allowAddress` as its own, a request is not served what was fetched without that. */
const guarded = (request: Request, context: Context.Context<never>): Request => {
  const transport = Option.getOrUndefined(Context.getOption(context, Transport))
  const allowAddress = transport && transportGuards.get(transport)
  return allowAddress === undefined || request.settings.allowAddress !== undefined
    ? request
    : withSettings(request, { allowAddress })
}

/** Who asks is known only once auth, cookies and every interceptor have run, so the work waits for the end of the hop. */
export const cacheInterceptor =
  (cache: Cache): Interceptor =>
  (given, next) =>
    Effect.flatMap(getLocal(cache.storage.isInUse), (isStoresOwn) =>
      next(
        isStoresOwn
          ? given
          : withFinalStep(given, "cache", (request, send) =>
              withContext((context) => serve(cache, given, guarded(request, context), send))
            )
      )
    )
