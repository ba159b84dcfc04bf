import * as Effect from "effect/Effect"
import { dual } from "effect/Function"
import * as Stream from "effect/Stream"
import { fromPull } from "../../effect/stream.js"
import { NO_BODY } from "../../model/body/bodyValue.js"
import { type HttpError, RequestError, StatusError } from "../../model/errors/errors.js"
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
import { filterStatusOk, type Response } from "../../model/response/Response.js"
import { countOf, onlyOptions } from "../../model/settings/checks.js"
import type { Transport } from "../../model/Transport.js"
import { Fault, quote } from "../../protocol/fault.js"
import { nextLink } from "../../protocol/http/linkHeader.js"
import { parseTarget, resolveReference } from "../../protocol/url/url.js"
import type * as Client from "../../client/Client.js"
import { clientOption } from "../../client/clientOption.js"
import { notARequest } from "../../client/notARequest.js"
import { runCallback } from "../callback.js"

/** The options of `byLink` and `byCursor`. */
export interface Options<E = never, R = never, T = Transport> {
  readonly client?: Client.Client<E, R, T> | undefined
  /** A page beyond this many is a `TooManyPages` error. To stop early without one, use `Stream.take`. Default 1000. */
  readonly maxPages?: number | undefined
}

/** Reads a response: the page to give, and the request for the next one, if any. `request` is the one that fetched it. */
export type Cursor<A, E = never, R = never> = (
  response: Response,
  request: Request
) => Effect.Effect<{ readonly page: A; readonly next: Request | undefined }, E, R>

type Pages<A, E, R, T> = Stream.Stream<A, HttpError | StatusError | E, NoInfer<T> | R>

/** `next` runs only when another page is wanted, so that its failure comes after the page that caused it. */
interface Step<A> {
  readonly page: A
  readonly next: Effect.Effect<Request | undefined, HttpError>
}

const originOf = (request: Request): string | undefined => {
  const checked = check(request)
  return checked instanceof RequestError ? undefined : checked.target.origin
}

/** Takes the credentials off every request from the first that leaves the origin, as redirects do. */
class OriginGuard {
  private readonly origin: string | undefined
  private isCrossOrigin = false

  /** `first` is the first request as it was sent. */
  constructor(private readonly first: Request) {
    this.origin = originOf(first)
  }

  /** It runs innermost, so it also takes the credentials that a client's defaults or interceptors add. */
  readonly interceptor: Interceptor = (request, next) => {
    this.isCrossOrigin ||= originOf(request) !== this.origin
    return next(this.isCrossOrigin ? withoutCredentials(request, secretsOf(request)) : request)
  }

  /** Adds the likely cause to a refusal that came after credentials were withheld. */
  explain<E>(error: E): E | StatusError {
    if (!(error instanceof StatusError) || (error.status !== 401 && error.status !== 403)) return error
    if (!this.isCrossOrigin || secretsOf(this.first).length === 0) return error
    const cause = `; the credentials for ${this.origin} were withheld, because a page led to another origin. If you trust it, set its Authorization header with Client.useEachHop`
    const explained = new StatusError({ response: error.response })
    return Object.assign(explained, { description: error.description + cause, message: error.message + cause })
  }
}

const paginate = <A, E, R, E2, R2, T>(
  first: Request,
  read: (response: Response, request: Request) => Effect.Effect<Step<A>, E, R>,
  options: Options<E2, R2, T>
): Pages<A, E | E2, R | R2, T> =>
  Effect.gen(function* () {
    if (!isRequest(first)) return yield* notARequest(first)
    const maxPages = yield* Effect.try({
      try: () => {
        onlyOptions("Pagination", options, ["client", "maxPages"])
        return countOf("maxPages", options.maxPages, 1, 1000)
      },
      catch: (fault) => toRequestError(first, fault)
    })
    const client = clientOption("Pagination", options.client)
    let upcoming: Step<A>["next"] = Effect.succeed(first)
    let guard: OriginGuard | undefined
    let count = 0

    return fromPull(
      Effect.gen(function* () {
        const request = yield* upcoming
        if (request === undefined) return undefined
        if (count++ === maxPages) {
          const description = `there are more than ${maxPages} pages; raise maxPages, or stop sooner with Stream.take`
          return yield* new RequestError({ request: first, reason: "TooManyPages", description })
        }
        const sent = client.send(guard ? intercept(request, guard.interceptor) : request)
        const response = yield* Effect.mapError(
          Effect.flatMap(sent, filterStatusOk),
          (error) => guard?.explain(error) ?? error
        )
        guard ??= new OriginGuard((response.history[0] ?? response).request)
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
  <E = never, R = never, T = Transport>(options: Options<E, R, T>): (request: Request) => Pages<Response, E, R, T>
  <E = never, R = never, T = Transport>(request: Request, options?: Options<E, R, T>): Pages<Response, E, R, T>
} = dual(
  (args) => args.length > 1 || startsWithRequest(args),
  <E, R, T>(request: Request, options: Options<E, R, T> = {}) => paginate(request, readLink, options)
)

/** Gives the pages that a function reads, for as long as it names a next request. A status other than 2xx is a StatusError. */
export const byCursor: {
  <A, E, R, E2 = never, R2 = never, T = Transport>(
    cursor: Cursor<A, E, R>,
    options?: Options<E2, R2, T>
  ): (request: Request) => Pages<A, E | E2, R | R2, T>
  <A, E, R, E2 = never, R2 = never, T = Transport>(
    request: Request,
    cursor: Cursor<A, E, R>,
    options?: Options<E2, R2, T>
  ): Pages<A, E | E2, R | R2, T>
} = dual(
  (args) => startsWithRequest(args) || typeof args[1] === "function",
  <A, E, R, E2, R2, T>(first: Request, cursor: Cursor<A, E, R>, options: Options<E2, R2, T> = {}) => {
    if (!isRequest(first)) return Stream.fail(notARequest(first))
    const invalid = (request: Request, description: string) =>
      new RequestError({ request, reason: "InvalidRequest", description })
    if (typeof cursor !== "function")
      return Stream.fail(invalid(first, "the cursor must be a function that returns an Effect"))
    const read = (response: Response, request: Request): Effect.Effect<Step<A>, E | RequestError, R> =>
      Effect.flatMap(
        runCallback(request, "the cursor", () => cursor(response, request)),
        (step): Effect.Effect<Step<A>, RequestError> => {
          if (typeof step !== "object" || step === null || !("page" in step || "next" in step)) {
            return Effect.fail(invalid(request, "the cursor's Effect must give { page, next }"))
          }
          const { page, next } = step
          if (next === undefined || isRequest(next)) return Effect.succeed({ page, next: Effect.succeed(next) })
          const description = "the cursor's next must be a Request, or undefined after the last page"
          return Effect.succeed({ page, next: Effect.fail(invalid(request, description)) })
        }
      )
    return paginate(first, read, options)
  }
)
