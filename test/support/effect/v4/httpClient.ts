import { Effect, Tracer } from "effect"
import { type Cookies, Headers, HttpBody, HttpClient, HttpClientError } from "effect/http"

export { Cookies, HttpBody, HttpClient, HttpClientRequest, HttpClientResponse } from "effect/http"

export const fileBody = (file: File): HttpBody.HttpBody => HttpBody.raw(file)

export const NO_COOKIES: ReadonlyArray<Cookies.Cookie> = []

export const SPAN_NAME = "GET"

/** The tags of its errors. */
export const SEND_ERROR = "HttpClientError"
export const RESPONSE_ERROR = "HttpClientError"

/** Such as `Transport` or `Decode`. */
export const reasonOf = (error: unknown): string | undefined =>
  HttpClientError.isHttpClientError(error) ? error.reason._tag.replace(/Error$/, "") : undefined

export const withRedactedHeaders = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  names: ReadonlyArray<string | RegExp>
): Effect.Effect<A, E, R> => Effect.provideService(effect, Headers.CurrentRedactedNames, names)

type Http = HttpClient.HttpClient

export const withHeadersInSpans = (http: Http): Http =>
  HttpClient.transformResponse(
    http,
    Effect.provideService(HttpClient.TracerHeaderFilter, () => true)
  )

export const withTracerDisabledWhen = (http: Http, isDisabled: () => boolean): Http =>
  HttpClient.transformResponse(http, Effect.provideService(HttpClient.TracerDisabledWhen, isDisabled))

export const withTracerPropagation = (http: Http, isEnabled: boolean): Http =>
  HttpClient.transformResponse(http, Effect.provideService(HttpClient.TracerPropagationEnabled, isEnabled))

export const spansOf = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<Array<Tracer.Span>, E, R> =>
  Effect.flatMap(Effect.tracer, (base) => {
    const spans: Array<Tracer.Span> = []
    const tracer = Tracer.make({ span: (options) => spans[spans.push(base.span(options)) - 1] as Tracer.Span })
    return Effect.as(Effect.withTracer(effect, tracer), spans)
  })
