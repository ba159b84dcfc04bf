// @effect/platform's HttpClient over a Client. These modules are slow to load, so PlatformHttpClient imports this late.
import * as HttpClient from "@effect/platform/HttpClient"
import * as HttpClientError from "@effect/platform/HttpClientError"
import type { HttpClientRequest } from "@effect/platform/HttpClientRequest"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Layer from "effect/Layer"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import * as Tracer from "effect/Tracer"
import { type Closeable, provideScope } from "../../effect/runtime.js"
import { RequestError } from "../../model/errors/errors.js"
import { isHttpError } from "../../model/errors/failures.js"
import type { Interceptor } from "../../model/Interceptor.js"
import { mergeSettings } from "../../model/settings/merge.js"
import { copyRequest, extrasOf } from "../../model/request/requestValue.js"
import { withStream } from "../../model/response/responseValue.js"
import type { Settings } from "../../model/settings/settings.js"
import { Transport } from "../../model/Transport.js"
import { messageOf } from "../../protocol/fault.js"
import * as Client from "../../client/Client.js"
import { maskedInPrint, maskSpanUrl, redactedNamesOf, withMaskedHeaders, withMaskedUrl } from "./masking.js"
import { fromPlatformRequest } from "./request.js"
import { PlatformResponse } from "./response.js"

/** Code for HttpClient asks for redirects with `followRedirects`, and for a limit on waiting with `Effect.timeout`. */
const PLATFORM_DEFAULTS: Settings = {
  maxRedirects: 0,
  timeout: { headers: Duration.infinity, body: Duration.infinity }
}

/** An interceptor, so that it comes after the client's defaults and gives way to them. */
const withPlatformDefaults: Interceptor = (request, next) =>
  next(
    copyRequest(request, {
      settings: mergeSettings(PLATFORM_DEFAULTS, request.settings),
      extras: { ...extrasOf(request), browserMayRedirect: request.settings.maxRedirects === undefined }
    })
  )

const REASONS: Partial<Record<RequestError["reason"], HttpClientError.RequestError["reason"]>> = {
  InvalidUrl: "InvalidUrl",
  InvalidRequest: "Encode",
  BodySource: "Encode",
  BodyNotReplayable: "Encode"
}

const toPlatformError = (request: HttpClientRequest, cause: unknown): HttpClientError.RequestError =>
  new HttpClientError.RequestError({
    request,
    reason: (cause instanceof RequestError && REASONS[cause.reason]) || "Transport",
    description: isHttpError(cause) ? cause.description : messageOf(cause),
    cause
  })

/**
 * HttpClient aborts the signal when the caller is interrupted, its scope closes, or the response is collected unread.
 * The last works only if the listener cannot reach the response, so it is made here, apart from it.
 */
const closeOnAbort = (scope: Closeable, signal: AbortSignal): Effect.Effect<void> => {
  const close = (): void => void Effect.runFork(Scope.close(scope, Exit.void))
  signal.addEventListener("abort", close)
  return Scope.addFinalizer(
    scope,
    Effect.sync(() => signal.removeEventListener("abort", close))
  )
}

/**
 * A span keeps its result, here the response, and the open connection keeps the current span. So the exchange runs
 * under a copy that has only the ids, or an unread response could never be collected.
 */
const underCopyOf =
  (span: Tracer.AnySpan | undefined) =>
  <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> => {
    if (span === undefined) return effect
    const { spanId, traceId, sampled, context } = span
    return Effect.withParentSpan(effect, Tracer.externalSpan({ spanId, traceId, sampled, context }))
  }

export const adapterLayer = <E, R>(
  given: Client.Client<E, R>
): Layer.Layer<HttpClient.HttpClient, never, Transport | R> => {
  // The requirements are erased here because the layer demands them, and merges its context into every call.
  const client = Client.use(given, withPlatformDefaults) as Client.Client<E>
  const make = (transport: Transport): HttpClient.HttpClient =>
    HttpClient.make((request, url, signal, fiber) =>
      Effect.flatMap(Scope.make(), (scope) => {
        const ours = fromPlatformRequest(request, url, redactedNamesOf(fiber))
        const shown = maskedInPrint(request, ours)
        maskSpanUrl(fiber, request, ours)
        const close = Scope.close(scope, Exit.void)
        return closeOnAbort(scope, signal).pipe(
          Effect.andThen(client.open(ours)),
          underCopyOf(fiber.currentSpan),
          provideScope(scope),
          Effect.provideService(Transport, transport),
          Effect.onError(() => close),
          Effect.mapBoth({
            onFailure: (error) => withMaskedUrl(toPlatformError(shown, error), ours),
            onSuccess: (head) =>
              new PlatformResponse(shown, withStream(head, Stream.ensuring(head.body, close), head.contentLength))
          })
        )
      })
    )
  return HttpClient.layerMergedContext(Effect.map(Transport, (transport) => withMaskedHeaders(make(transport))))
}
