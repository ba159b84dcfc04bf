import * as Effect from "effect/Effect"
import { dual } from "effect/Function"
import * as Stream from "effect/Stream"
import { NO_BODY } from "../../model/body/bodyValue.js"
import { type HttpError, RequestError, type StatusError } from "../../model/errors/errors.js"
import { toRequestError } from "../../model/errors/failures.js"
import { dropHeaders } from "../../model/headers/headersValue.js"
import type { Interceptor } from "../../model/Interceptor.js"
import { maskUrl } from "../../model/secrets/masking.js"
import { secretsOf } from "../../model/secrets/values.js"
import { check } from "../../model/request/prepare.js"
import { intercept, type Request } from "../../model/request/Request.js"
import {
  copyRequest,
  isRequest,
  startsWithRequest,
  withoutCredentials,
  withUrl
} from "../../model/request/requestValue.js"
import { countOf, onlyOptions } from "../../model/settings/resolve.js"
import { filterStatusOk, type Response } from "../../model/response/Response.js"
import { fromPull } from "../../model/streams.js"
import type { Transport } from "../../model/Transport.js"
import { Fault, quote } from "../../protocol/fault.js"
import { nextLink } from "../../protocol/http/linkHeader.js"
import { parseTarget, resolveReference } from "../../protocol/url/url.js"
import * as Client from "../../client/Client.js"
import { notARequest } from "../../client/notARequest.js"

/** The options of `byLink` and `byCursor`. */
export interface Options<E = never, R = never> {
  readonly client?: Client.Client<E, R> | undefined
  /** A page beyond this many is a `TooManyPages` error. To stop early without one, use `Stream.take`. Default 1000. */
  readonly maxPages?: number | undefined
}

/** Reads a response: the page to give, and the request for the next one, if any. `request` is the one that fetched it. */
export type Cursor<A, E = never, R = never> = (
  response: Response,
  request: Request
) => Effect.Effect<{ readonly page: A; readonly next: Request | undefined }, E, R>

type Pages<A, E, R> = Stream.Stream<A, HttpError | StatusError | E, Transport | R>

/** `next` runs only when another page is wanted, so that its failure comes after the page that caused it. */
interface Step<A> {
  readonly page: A
  readonly next: Effect.Effect<Request | undefined, HttpError>
}

const originOf = (request: Request): string | undefined => {
  const checked = check(request)
  return checked instanceof RequestError ? undefined : checked.target.origin
}

/**
 * Takes the credentials off every request from the first that leaves the origin, as redirects do. It runs as the
 * innermost interceptor, so it also takes those that a client's defaults or interceptors add.
 */
const keepCredentialsAt = (origin: string | undefined): Interceptor => {
  let isCrossOrigin = false
  return (request, next) => {
    isCrossOrigin ||= originOf(request) !== origin
    return next(isCrossOrigin ? withoutCredentials(request, secretsOf(request)) : request)
  }
}

const paginate = <A, E, R, E2, R2>(
  first: Request,
  read: (response: Response, request: Request) => Effect.Effect<Step<A>, E, R>,
  options: Options<E2, R2>
): Pages<A, E | E2, R | R2> =>
  Effect.gen(function* () {
    if (!isRequest(first)) return yield* notARequest(first)
    const maxPages = yield* Effect.try({
      try: () => {
        onlyOptions("Pagination", options, ["client", "maxPages"])
        return countOf("maxPages", options.maxPages, 1, 1000)
      },
      catch: (fault) => toRequestError(first, fault)
    })
    const send: Client.Client<E2, R2>["send"] = options.client?.send ?? Client.send
    let upcoming: Step<A>["next"] = Effect.succeed(first)
    let guard: Interceptor | undefined
    let count = 0

    return fromPull(
      Effect.gen(function* () {
        const request = yield* upcoming
        if (request === undefined) return undefined
        if (count++ === maxPages) {
          const description = `there are more than ${maxPages} pages; raise maxPages, or stop sooner with Stream.take`
          return yield* new RequestError({ request: first, reason: "TooManyPages", description })
        }
        const response = yield* Effect.flatMap(send(guard ? intercept(request, guard) : request), filterStatusOk)
        guard ??= keepCredentialsAt(originOf((response.history[0] ?? response).request))
        const { page, next } = yield* read(response, request)
        upcoming = next
        return [page]
      })
    )
  }).pipe(Stream.unwrap)

/** Throws a Fault. */
const linkedRequest = (response: Response, request: Request): Request | undefined => {
  const link = nextLink(response.headers.getAll("link"))
  if (link === undefined) return undefined
  const url = resolveReference(parseTarget(response.url), link)
  if (!/^https?:/i.test(url)) {
    const shown = quote(maskUrl(response.request, url))
    throw new Fault("InvalidUrl", `the next page, ${shown}, cannot be followed: only http and https links are`)
  }
  const headers = dropHeaders(request.headers, (name) => /^(?:content-|transfer-encoding$|expect$)/.test(name))
  return withUrl(copyRequest(request, { method: "GET", body: NO_BODY, headers }), url)
}

const readLink = (response: Response, request: Request): Effect.Effect<Step<Response>> =>
  Effect.succeed({
    page: response,
    next: Effect.try({
      try: () => linkedRequest(response, request),
      catch: (fault) => toRequestError(response.request, fault)
    })
  })

/** Gives the response, then GETs each page that a Link header calls `next`. A status other than 2xx is a StatusError. */
export const byLink: {
  <E = never, R = never>(options: Options<E, R>): (request: Request) => Pages<Response, E, R>
  <E = never, R = never>(request: Request, options?: Options<E, R>): Pages<Response, E, R>
} = dual(startsWithRequest, <E, R>(request: Request, options: Options<E, R> = {}) =>
  paginate(request, readLink, options)
)

/** Gives the pages that a function reads, for as long as it names a next request. A status other than 2xx is a StatusError. */
export const byCursor: {
  <A, E, R, E2 = never, R2 = never>(
    cursor: Cursor<A, E, R>,
    options?: Options<E2, R2>
  ): (request: Request) => Pages<A, E | E2, R | R2>
  <A, E, R, E2 = never, R2 = never>(
    request: Request,
    cursor: Cursor<A, E, R>,
    options?: Options<E2, R2>
  ): Pages<A, E | E2, R | R2>
} = dual(
  startsWithRequest,
  <A, E, R, E2, R2>(first: Request, cursor: Cursor<A, E, R>, options: Options<E2, R2> = {}) => {
    const read = (response: Response, request: Request): Effect.Effect<Step<A>, E, R> =>
      Effect.map(cursor(response, request), ({ page, next }) => {
        if (next === undefined || isRequest(next)) return { page, next: Effect.succeed(next) }
        const description = "the cursor's next must be a Request, or undefined after the last page"
        return { page, next: Effect.fail(new RequestError({ request, reason: "InvalidRequest", description })) }
      })
    return paginate(first, read, options)
  }
)
