import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Fiber } from "effect/Fiber"
import { constFalse } from "effect/Function"
import * as Headers from "effect/http/Headers"
import * as HttpClient from "effect/http/HttpClient"
import * as Errors from "effect/http/HttpClientError"
import type { HttpClientRequest } from "effect/http/HttpClientRequest"
import * as ClientResponse from "effect/http/HttpClientResponse"
import * as IncomingMessage from "effect/http/HttpIncomingMessage"
import * as UrlParams from "effect/http/UrlParams"
import * as Inspectable from "effect/Inspectable"
import { type Pipeable, pipeArguments } from "effect/Pipeable"
import * as Redacted from "effect/Redacted"
import type { Socket } from "effect/socket/Socket"
import * as Tracer from "effect/Tracer"
import { type Connection, toSocket } from "./socket.js"

export { type Cookies, fromSetCookie } from "effect/http/Cookies"
export { empty as NO_HEADERS, type Headers, redact as redactHeaders } from "effect/http/Headers"
export type { HttpBody } from "effect/http/HttpBody"
export { type HttpClient, layerMergedContext, make as makeHttpClient } from "effect/http/HttpClient"
export type { HttpClientError, HttpClientError as BodyError } from "effect/http/HttpClientError"
export type { HttpClientResponse } from "effect/http/HttpClientResponse"
export { fromInput as urlParamsFromInput, type UrlParams } from "effect/http/UrlParams"
export type { Json } from "effect/Schema"
export type { HttpClientRequest }

export type CallingFiber = Fiber<unknown, unknown>

export const RESPONSE_ID = "effect/http/HttpClientResponse"

/** Makes a URL fit to print. */
type Mask = (url: string) => string

interface Failure {
  readonly request: HttpClientRequest
  readonly description?: string
  readonly cause: unknown
}

/** A reason's message and its JSON both have the request's URL, in which HttpClient has hidden what it knows of. */
const masked = (reason: Errors.HttpClientErrorReason, mask: Mask): Errors.HttpClientError => {
  const inherited = Object.getPrototypeOf(reason) as Errors.HttpClientErrorReason
  const { method } = reason.request
  const url = (): string => mask(Reflect.get(inherited, "methodAndUrl", reason).slice(method.length + 1))
  const toJSON = (): unknown => ({
    ...(inherited.toJSON.call(reason) as object),
    request: { _id: "HttpClientRequest", method, url: url() }
  })
  Object.defineProperties(reason, { methodAndUrl: { get: () => `${method} ${url()}` }, toJSON: { value: toJSON } })
  return new Errors.HttpClientError({ reason })
}

export const sendError = (
  reason: "InvalidUrl" | "Encode" | "Transport",
  failure: Failure,
  mask: Mask
): Errors.HttpClientError => {
  if (reason === "InvalidUrl") return masked(new Errors.InvalidUrlError(failure), mask)
  return masked(reason === "Encode" ? new Errors.EncodeError(failure) : new Errors.TransportError(failure), mask)
}

export const bodyError = (
  response: ClientResponse.HttpClientResponse,
  failure: Failure,
  mask: Mask
): Errors.HttpClientError => masked(new Errors.DecodeError({ ...failure, response }), mask)

export const asksForUpgrade = (request: HttpClientRequest): boolean => request.headers.upgrade !== undefined

const NOT_HANDED_OVER =
  "the connection was not handed over; that takes NodeTransport, HTTP/1.1 and a request with an Upgrade header, sent in full"

const upgradeError = (response: ClientResponse.HttpClientResponse): Errors.HttpClientErrorReason => {
  const { request, status } = response
  return status === 101
    ? new Errors.TransportError({ request, description: NOT_HANDED_OVER })
    : new Errors.StatusCodeError({ request, response, description: "only a 101 response can be upgraded" })
}

export abstract class ResponseBase extends Inspectable.Class implements Pipeable {
  readonly [IncomingMessage.TypeId] = IncomingMessage.TypeId
  readonly [ClientResponse.TypeId] = ClientResponse.TypeId
  declare readonly pipe: Pipeable["pipe"]
  #socket: Socket | undefined

  static {
    const value = function (this: unknown): unknown {
      // eslint-disable-next-line prefer-rest-params
      return pipeArguments(this, arguments)
    }
    Object.defineProperty(this.prototype, "pipe", { value })
  }

  get upgrade(): Effect.Effect<Socket, Errors.HttpClientError> {
    return Effect.suspend(() => {
      const connection = this.upgraded()
      if (connection !== undefined) return Effect.succeed((this.#socket ??= toSocket(connection)))
      const reason = upgradeError(this as unknown as ClientResponse.HttpClientResponse)
      return Effect.fail(masked(reason, (url) => this.maskUrl(url)))
    })
  }

  protected abstract upgraded(): Connection | undefined
  protected abstract maskUrl(url: string): string
}

export const redactedHeaderNames = (fiber: CallingFiber): ReadonlyArray<string | RegExp> =>
  fiber.getRef(Headers.CurrentRedactedNames)

/** Where HttpApiClient notes a path that has Redacted parameters. Effect does not export it, so it is found by its key. */
const ClientPath = Context.Reference<{ readonly redacted?: string | undefined } | undefined>(
  "effect/http/internal/clientPath/CurrentClientPath",
  { defaultValue: () => undefined }
)

/** The parts of the URL that the caller has marked as secret. */
export const redactedUrlValues = (fiber: CallingFiber, request: HttpClientRequest, url: URL): Array<string> => {
  const shown = fiber.getRef(ClientPath)?.redacted?.split("/")
  const inPath = shown === undefined ? [] : url.pathname.split("/").filter((segment) => !shown.includes(segment))
  if (url.search === "") return inPath
  const named = UrlParams.redact(UrlParams.fromInput(url.searchParams), fiber.getRef(UrlParams.CurrentRedactedNames))
  const values = [...request.urlParams, ...named].map(([, value]) => value)
  return inPath.concat(values.flatMap((value) => (typeof value === "string" ? [] : [Redacted.value(value)])))
}

/** Keeps the headers that match out of the spans that the client makes, which have none unless a filter is set. */
export const redactingInSpans = (client: HttpClient.HttpClient, pattern: RegExp): HttpClient.HttpClient =>
  HttpClient.transformResponse(client, (call) =>
    Effect.withFiber((fiber) =>
      fiber.getRef(HttpClient.TracerHeaderFilter) === constFalse
        ? call
        : Effect.provideService(call, Headers.CurrentRedactedNames, [...redactedHeaderNames(fiber), pattern])
    )
  )

export const currentSpanOf = (fiber: CallingFiber): Tracer.AnySpan | undefined => fiber.cache.span

/** Whether HttpClient has made a span for the request. */
export const isTraced = (fiber: CallingFiber, request: HttpClientRequest): boolean =>
  fiber.cache.tracerEnabled &&
  !fiber.getRef(Tracer.DisablePropagation) &&
  !fiber.getRef(HttpClient.TracerDisabledWhen)(request)

/** For a 4xx or 5xx, HttpClient ends its span with an error of its own, which holds the request as it was given. */
export const maskStatusInSpan = (fiber: CallingFiber, request: HttpClientRequest, mask: Mask): void => {
  const span = currentSpanOf(fiber)
  if (span?._tag !== "Span" || !isTraced(fiber, request)) return
  const end = span.end.bind(span)
  span.end = (time, exit) => {
    const error = Exit.isFailure(exit) ? Cause.squash(exit.cause) : undefined
    if (!Errors.isHttpClientError(error) || error.reason._tag !== "StatusCodeError") return end(time, exit)
    const { response } = error.reason
    end(time, Exit.fail(masked(new Errors.StatusCodeError({ request: response.request, response }), mask)))
  }
}
