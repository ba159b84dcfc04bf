import * as Headers from "@effect/platform/Headers"
import * as HttpClient from "@effect/platform/HttpClient"
import { type HttpClientError, RequestError, ResponseError } from "@effect/platform/HttpClientError"
import type { HttpClientRequest } from "@effect/platform/HttpClientRequest"
import * as ClientResponse from "@effect/platform/HttpClientResponse"
import * as IncomingMessage from "@effect/platform/HttpIncomingMessage"
import * as Effect from "effect/Effect"
import type { RuntimeFiber } from "effect/Fiber"
import * as FiberRef from "effect/FiberRef"
import * as Inspectable from "effect/Inspectable"
import type { AnySpan } from "effect/Tracer"

export { type Cookies, fromSetCookie } from "@effect/platform/Cookies"
export { empty as NO_HEADERS, type Headers, redact as redactHeaders } from "@effect/platform/Headers"
export type { HttpBody } from "@effect/platform/HttpBody"
export { type HttpClient, layerMergedContext, make as makeHttpClient } from "@effect/platform/HttpClient"
export type { HttpClientResponse } from "@effect/platform/HttpClientResponse"
export { fromInput as urlParamsFromInput, type UrlParams } from "@effect/platform/UrlParams"
export type { HttpClientError, HttpClientRequest, ResponseError as BodyError }

export type Json = unknown

export type CallingFiber = RuntimeFiber<unknown, unknown>

export const RESPONSE_ID = "@effect/platform/HttpClientResponse"

/** Makes a URL fit to print. */
type Mask = (url: string) => string

interface Failure {
  readonly request: HttpClientRequest
  readonly description?: string
  readonly cause: unknown
}

/** An error's message ends with its request's URL. */
const masked = <E extends HttpClientError>(error: E, mask: Mask): E =>
  Object.defineProperty(error, "methodAndUrl", { get: () => `${error.request.method} ${mask(error.request.url)}` })

export const sendError = (
  reason: "InvalidUrl" | "Encode" | "Transport",
  failure: Failure,
  mask: Mask
): HttpClientError => masked(new RequestError({ ...failure, reason }), mask)

export const bodyError = (response: ClientResponse.HttpClientResponse, failure: Failure, mask: Mask): ResponseError =>
  masked(new ResponseError({ ...failure, response, reason: "Decode" }), mask)

/** This HttpClient has no way to take over a connection. */
export const asksForUpgrade = (_request: HttpClientRequest): boolean => false

export abstract class ResponseBase extends Inspectable.Class {
  readonly [IncomingMessage.TypeId]: IncomingMessage.TypeId = IncomingMessage.TypeId
  readonly [ClientResponse.TypeId]: ClientResponse.TypeId = ClientResponse.TypeId

  protected abstract upgraded(): unknown
  protected abstract maskUrl(url: string): string
}

export const redactedHeaderNames = (fiber: CallingFiber): ReadonlyArray<string | RegExp> =>
  fiber.getFiberRef(Headers.currentRedactedNames)

/** This HttpClient has no way to mark a part of a URL. */
export const redactedUrlValues = (_fiber: CallingFiber, _request: HttpClientRequest, _url: URL): Array<string> => []

/** Keeps the headers that match out of the spans that the client makes. */
export const redactingInSpans = (client: HttpClient.HttpClient, pattern: RegExp): HttpClient.HttpClient =>
  HttpClient.transformResponse(
    client,
    Effect.locallyWith(Headers.currentRedactedNames, (names) => [...names, pattern])
  )

export const currentSpanOf = (fiber: CallingFiber): AnySpan | undefined => fiber.currentSpan

/** Whether HttpClient has made a span for the request. */
export const isTraced = (fiber: CallingFiber, request: HttpClientRequest): boolean =>
  fiber.getFiberRef(FiberRef.currentTracerEnabled) && !fiber.getFiberRef(HttpClient.currentTracerDisabledWhen)(request)

/** Here HttpClient's span does not fail for a status, so it has no such error to mask. */
export const maskStatusInSpan: (
  fiber: CallingFiber,
  request: HttpClientRequest,
  mask: (url: string) => string
) => void = () => undefined
