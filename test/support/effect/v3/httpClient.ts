import { Cookies, Headers, type HttpClient, HttpClientError } from "@effect/platform"
import { Effect, Tracer } from "effect"

export { Cookies, HttpBody, HttpClient, HttpClientRequest, HttpClientResponse } from "@effect/platform"
export { fileWeb as fileBody } from "@effect/platform/HttpBody"

export const NO_COOKIES = Cookies.empty

export const SPAN_NAME = "http.client GET"

/** The tags of its errors. */
export const SEND_ERROR = "RequestError"
export const RESPONSE_ERROR = "ResponseError"

/** Such as `Transport` or `Decode`. */
export const reasonOf = (error: unknown): string | undefined =>
  HttpClientError.isHttpClientError(error) ? error.reason : undefined

export const withRedactedHeaders = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  names: ReadonlyArray<string | RegExp>
): Effect.Effect<A, E, R> => Effect.locally(effect, Headers.currentRedactedNames, names)

export const withHeadersInSpans = (http: HttpClient.HttpClient): HttpClient.HttpClient => http

export { withTracerDisabledWhen, withTracerPropagation } from "@effect/platform/HttpClient"

export const spansOf = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<Array<Tracer.Span>, E, R> =>
  Effect.flatMap(Effect.tracer, (base) => {
    const spans: Array<Tracer.Span> = []
    const tracer = Tracer.make({
      context: (run, fiber) => base.context(run, fiber),
      span: (...args) => spans[spans.push(base.span(...args)) - 1] as Tracer.Span
    })
    return Effect.as(Effect.withTracer(effect, tracer), spans)
  })
