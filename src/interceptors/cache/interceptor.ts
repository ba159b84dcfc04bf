// Serves a request from the store if the entry is fresh, else from the server, by a conditional request if possible.
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { catchError, getLocal, withContext } from "../../effect/runtime.js"
import { type HttpError, RequestError, StatusError } from "../../model/errors/errors.js"
import { unpackError } from "../../model/errors/foreignErrors.js"
import { HeadersValue } from "../../model/headers/headersValue.js"
import type { Interceptor, Next } from "../../model/Interceptor.js"
import { withFinalStep } from "../../model/request/finalSteps.js"
import { prepare, type Prepared } from "../../model/request/prepare.js"
import type { Request } from "../../model/request/Request.js"
import { withHeaders, withSettings } from "../../model/request/requestValue.js"
import { discardBody } from "../../model/response/bodyScope.js"
import { discardingBodyIf, isBodyDiscarded } from "../../model/response/discardedBody.js"
import * as Response from "../../model/response/Response.js"
import { withBytes, withHead } from "../../model/response/responseValue.js"
import { transportGuards } from "../../model/settings/transportGuard.js"
import { Transport } from "../../model/Transport.js"
import { NO_BYTES } from "../../protocol/bytes.js"
import { isHttp } from "../../protocol/url/url.js"
import { withCacheOutcome } from "../besideCache.js"
import { CircuitOpenError } from "../throttling/CircuitBreaker.js"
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
import { type Cache, type Lookup, storeEntry, storeResponse } from "./storing.js"
import type { Directives } from "./syntax.js"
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

const serveGet = (lookup: Lookup, directives: Directives, next: Next): Outcome =>
  Effect.flatMap(Clock.currentTimeMillis, (now) => {
    const { cache, prepared, slot } = lookup
    const { request, settings } = prepared
    const range = request.headers.get("range")
    const stored = PRECONDITIONS.some((name) => request.headers.has(name)) ? undefined : slot.entry
    const wanted = stored && range !== undefined ? sliceRange(stored, range) : stored
    // A body that this request would refuse is left to the server, whose answer meets the limit in the usual way.
    const usable =
      wanted && wanted.body.length <= settings.maxBufferedLength && !lacksBody(request, wanted) ? wanted : undefined

    if (stored && usable && cache.rules.satisfies(stored, directives, now)) {
      return Effect.succeed(withCacheOutcome(withAge(prepared, usable, now, "hit"), { _tag: "Hit" }))
    }
    if (directives.has("only-if-cached")) return Effect.succeed(notCached(request))
    const forwarded =
      usable && range === undefined ? revalidate(lookup, usable, directives, next) : forward(lookup, next)
    return Effect.map(forwarded, (response) => withCacheOutcome(response, { _tag: "Forwarded" }))
  })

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
  return Effect.flatMap(cache.storage.find(prepared), (slot) =>
    isCacheable ? serveGet({ cache, prepared, slot }, directives, next) : serveHead({ cache, prepared, slot }, next)
  )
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
