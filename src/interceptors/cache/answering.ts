// The course of one request: from the store if that will do, else from the server, by a conditional request if we can.
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import { type HttpError, RequestError } from "../../model/errors/errors.js"
import type { Interceptor, Next } from "../../model/Interceptor.js"
import { prepare, type Prepared } from "../../model/request/prepare.js"
import type { Request } from "../../model/request/Request.js"
import { withHeaders } from "../../model/request/requestValue.js"
import * as Response from "../../model/response/Response.js"
import { withHead } from "../../model/response/responseValue.js"
import { isHttp } from "../../protocol/url/url.js"
import {
  conditionsOf,
  contradicts,
  type Entry,
  hasValidator,
  partOf,
  renewed,
  type Times,
  toEntry,
  toResponse
} from "./entry.js"
import { isSafe, sendAndInvalidate } from "./invalidation.js"
import { type Cache, keepEntry, keepResponse, type Visit } from "./keeping.js"
import { ageOf, requestDirectives } from "./rules.js"
import type { Directives } from "./syntax.js"

type Answer = Effect.Effect<Response.Response, HttpError>

interface Fetched {
  readonly response: Response.Response
  readonly times: Times
}

const CONDITIONS = ["if-none-match", "if-modified-since", "if-match", "if-unmodified-since", "if-range"]
const SERVER_FAILURES = [500, 502, 503, 504]

const fetch = (request: Request, next: Next): Effect.Effect<Fetched, HttpError> =>
  Effect.gen(function* () {
    const requestedAt = yield* Clock.currentTimeMillis
    const response = yield* next(request)
    return { response, times: { requestedAt, receivedAt: yield* Clock.currentTimeMillis } }
  })

/** A server's failure, or an answer to the caller's own range or conditions, does not outdate what is stored. */
const settle = (visit: Visit, { response, times }: Fetched): Answer => {
  const { status } = response
  const isAside = status >= 500 || [206, 304, 401, 407, 408, 412, 416, 429].includes(status)
  const slot = isAside ? { ...visit.slot, discard: Effect.void } : visit.slot
  return keepResponse({ ...visit, slot }, toEntry(response, times), response)
}

const forward = (visit: Visit, next: Next): Answer =>
  Effect.flatMap(fetch(visit.prepared.request, next), (fetched) => settle(visit, fetched))

const withAge = (prepared: Prepared, entry: Entry, now: number, outcome: string): Response.Response =>
  toResponse(prepared, entry, outcome, ["Age", String(ageOf(entry, now))])

/** A certificate that is refused, or a limit that is passed, is not an outage to be papered over. */
const isOutage = (error: HttpError): boolean =>
  error._tag === "RequestError"
    ? ["Io", "Truncated"].includes(error.reason)
    : !("reason" in error && error.reason === "Tls")

const revalidate = (visit: Visit, entry: Entry, asked: Directives, next: Next): Answer =>
  Effect.gen(function* () {
    const { cache, prepared } = visit
    const result = yield* Effect.either(fetch(withHeaders(prepared.request, conditionsOf(entry)), next))
    const now = yield* Clock.currentTimeMillis
    const hasFailed = Either.match(result, {
      onLeft: isOutage,
      onRight: ({ response }) => SERVER_FAILURES.includes(response.status)
    })
    if (hasFailed && cache.rules.coversError(entry, asked, now)) {
      return withAge(prepared, entry, now, "fwd=stale; detail=stale-if-error")
    }

    const { response, times } = yield* result
    if (response.status !== 304 || !hasValidator(entry)) return yield* settle(visit, { response, times })
    // The caller set no condition, so it must never see this 304.
    if (contradicts(response, entry)) return yield* forward(visit, next)
    const current = renewed(entry, response, times)
    yield* keepEntry(visit, current, response)
    const cookies = response.headers.getAll("set-cookie").flatMap((value) => ["Set-Cookie", value])
    const validated = toResponse(prepared, current, "fwd=stale; fwd-status=304", cookies)
    return withHead(validated, { request: response.request, timings: response.timings })
  })

const answerGet = (visit: Visit, asked: Directives, next: Next): Answer =>
  Effect.flatMap(Clock.currentTimeMillis, (now) => {
    const { cache, prepared, slot } = visit
    const { request, settings } = prepared
    const range = request.headers.get("range")
    const stored = CONDITIONS.some((name) => request.headers.has(name)) ? undefined : slot.entry
    const wanted = stored && range !== undefined ? partOf(stored, range) : stored
    // A body that this request would refuse is left to the server, whose answer meets the limit in the usual way.
    const usable = wanted && wanted.body.length <= settings.maxBufferedLength ? wanted : undefined

    if (stored && usable && cache.rules.satisfies(stored, asked, now)) {
      return Effect.succeed(withAge(prepared, usable, now, "hit"))
    }
    if (asked.has("only-if-cached")) return Effect.succeed(notCached(request))
    return usable && range === undefined ? revalidate(visit, usable, asked, next) : forward(visit, next)
  })

/** HEAD always asks the server, and may show that the stored body is out of date (RFC 9111 section 4.3.5). */
const answerHead = ({ prepared, slot }: Visit, next: Next): Answer =>
  Effect.tap(next(prepared.request), (response) =>
    response.status === 200 && slot.entry && contradicts(response, slot.entry) ? slot.discard : Effect.void
  )

const notCached = (request: Request): Response.Response =>
  Response.make(request, {
    status: 504,
    statusText: "Gateway Timeout",
    headers: { "Cache-Status": "effect-requests; detail=only-if-cached" }
  })

export const cacheInterceptor =
  (cache: Cache): Interceptor =>
  (request, next) => {
    const prepared = prepare(request)
    if (prepared instanceof RequestError || !isHttp(prepared.target)) return next(request)
    const { method, headers } = request
    if (!isSafe(method)) return sendAndInvalidate(cache.storage, prepared, next)

    const asked = requestDirectives(headers)
    const isCacheable = method === "GET" && prepared.length === 0 && !asked.has("no-store")
    if (!isCacheable && asked.has("only-if-cached")) return Effect.succeed(notCached(request))
    if (!isCacheable && method !== "HEAD") return next(request)
    return Effect.flatMap(cache.storage.find(prepared), (slot) =>
      isCacheable ? answerGet({ cache, prepared, slot }, asked, next) : answerHead({ cache, prepared, slot }, next)
    )
  }
