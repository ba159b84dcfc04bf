// Effect's HttpClient over a Client. Its modules are slow to load, so PlatformHttpClient imports this late.
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Layer from "effect/Layer"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type * as Tracer from "effect/Tracer"
import * as Http from "../../effect/httpClient.js"
import { type Closeable, provideScope } from "../../effect/runtime.js"
import { externalCopyOf } from "../../effect/telemetry.js"
import { RequestError } from "../../model/errors/errors.js"
import { isHttpError } from "../../model/errors/failures.js"
import type { Interceptor } from "../../model/Interceptor.js"
import { mergeSettings } from "../../model/settings/merge.js"
import type { Request } from "../../model/request/Request.js"
import { maskUrl } from "../../model/secrets/masking.js"
import { copyRequest, extrasOf } from "../../model/request/requestValue.js"
import { withStream } from "../../model/response/responseValue.js"
import type { Settings } from "../../model/settings/settings.js"
import { Transport } from "../../model/Transport.js"
import { messageOf } from "../../protocol/fault.js"
import * as Client from "../../client/Client.js"
import { maskedInPrint, maskSpanUrl, withMaskedHeaders } from "./masking.js"
import { fromPlatformRequest } from "./request.js"
import { PlatformResponse } from "./response.js"
import { Upgrade } from "./upgrade.js"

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

const REASONS: Partial<Record<RequestError["reason"], "InvalidUrl" | "Encode">> = {
  InvalidUrl: "InvalidUrl",
  InvalidRequest: "Encode",
  BodySource: "Encode",
  BodyNotReplayable: "Encode"
}

const toPlatformError = (request: Http.HttpClientRequest, ours: Request, cause: unknown): Http.HttpClientError => {
  const reason = (cause instanceof RequestError && REASONS[cause.reason]) || "Transport"
  const description = isHttpError(cause) ? cause.description : messageOf(cause)
  return Http.sendError(reason, { request: maskedInPrint(request, ours), description, cause }, (url) =>
    maskUrl(ours, url)
  )
}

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
    return span === undefined ? effect : Effect.withParentSpan(effect, externalCopyOf(span))
  }

export const adapterLayer = <E, R>(given: Client.Client<E, R>): Layer.Layer<Http.HttpClient, never, Transport | R> => {
  // The requirements are erased here because the layer demands them, and merges its context into every call.
  const client = Client.use(given, withPlatformDefaults) as Client.Client<E>
  const make = (transport: Transport): Http.HttpClient =>
    Http.makeHttpClient((request, url, signal, fiber) =>
      Effect.flatMap(Scope.make(), (scope) => {
        const ours = fromPlatformRequest(request, url, fiber)
        maskSpanUrl(fiber, request, ours)
        const upgrade = Http.asksForUpgrade(request) ? new Upgrade(signal) : undefined
        const close = Scope.close(scope, Exit.void)
        return closeOnAbort(scope, signal).pipe(
          Effect.andThen(client.open(upgrade?.offer(ours) ?? ours)),
          underCopyOf(Http.currentSpanOf(fiber)),
          provideScope(scope),
          Effect.provideService(Transport, transport),
          Effect.onError(() =>
            Effect.andThen(
              Effect.sync(() => upgrade?.finish()),
              close
            )
          ),
          Effect.mapBoth({
            onFailure: (error) => toPlatformError(request, ours, error),
            onSuccess: (head) => {
              const source = withStream(head, Stream.ensuring(head.body, close), head.contentLength)
              return new PlatformResponse(request, ours, source, upgrade?.finish(head.status))
            }
          })
        )
      })
    )
  return Http.layerMergedContext(Effect.map(Transport, (transport) => withMaskedHeaders(make(transport))))
}
