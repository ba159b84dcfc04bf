// Effect's HttpClient over a Client. Its modules are slow to load, so PlatformHttpClient imports this late.
import * as Cause from "effect/Cause"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import * as Http from "../../effect/httpClient.js"
import { getService, withContext } from "../../effect/runtime.js"
import { externalCopyOf } from "../../effect/telemetry.js"
import { cooperative } from "../../model/cooperative.js"
import { directExchange, withShortcuts } from "../../model/directExchange.js"
import { RequestError } from "../../model/errors/errors.js"
import { isHttpError } from "../../model/errors/failures.js"
import type { Interceptor } from "../../model/Interceptor.js"
import { mergeSettings, NO_SETTINGS } from "../../model/settings/merge.js"
import type { Request } from "../../model/request/Request.js"
import { maskUrl } from "../../model/secrets/masking.js"
import { copyRequest, extrasOf } from "../../model/request/requestValue.js"
import type { Response } from "../../model/response/Response.js"
import type { Settings } from "../../model/settings/settings.js"
import { Transport } from "../../model/Transport.js"
import { messageOf } from "../../protocol/fault.js"
import type { Attachment } from "../../client/attachment.js"
import { type HasChain, openWithin } from "../../client/chain.js"
import * as Client from "../../client/Client.js"
import { LazyScope } from "../../client/lazyScope.js"
import { maskedInPrint, maskSpanUrl, withMaskedHeaders } from "./masking.js"
import { fromPlatformRequest } from "./request.js"
import { PlatformResponse } from "./response.js"
import { Upgrade } from "./upgrade.js"

/** Code for HttpClient asks for redirects with `followRedirects`, and for a limit on waiting with `Effect.timeout`. */
const PLATFORM_DEFAULTS: Settings = {
  maxRedirects: 0,
  timeout: { headers: Duration.infinity, body: Duration.infinity }
}

/** Requests in a row have the same settings, which are then checked only once. */
let latest = { given: NO_SETTINGS, merged: PLATFORM_DEFAULTS }

const overDefaults = (given: Settings): Settings => {
  if (given !== latest.given) latest = { given, merged: mergeSettings(PLATFORM_DEFAULTS, given) }
  return latest.merged
}

/** An interceptor, so that it comes after the client's defaults and gives way to them. */
const withPlatformDefaults: Interceptor = cooperative((request, next) =>
  next(
    copyRequest(request, {
      settings: overDefaults(request.settings),
      extras: { ...extrasOf(request), browserMayRedirect: request.settings.maxRedirects === undefined }
    })
  )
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
const lifetimeOf = (signal: AbortSignal): LazyScope => {
  const lifetime = new LazyScope()
  const close = (): void => {
    const rest = lifetime.close()
    if (rest !== undefined) Effect.runFork(rest)
  }
  if (signal.aborted) close()
  else signal.addEventListener("abort", close)
  return lifetime
}

/**
 * A span keeps its result, here the response, and a connection that is opened in a Scope may keep the current span. So
 * such an exchange runs under a copy that has only the ids, or an unread response could never be collected.
 */
const apartFromSpan = (transport: Transport): Transport => ({
  exchange: withShortcuts(
    (request, scope) =>
      Effect.flatMap(Effect.option(Effect.currentParentSpan), (span) => {
        const exchange = transport.exchange(request, scope)
        return Option.isSome(span) ? Effect.withParentSpan(exchange, externalCopyOf(span.value)) : exchange
      }),
    { direct: (request) => directExchange(transport, request) }
  )
})

/** The caller's context may have another Transport than the layer's. */
const onTransport = <A, E>(call: Effect.Effect<A, E, Transport>, transport: Transport): Effect.Effect<A, E> =>
  withContext((context) =>
    getService(context, Transport) === transport
      ? (call as Effect.Effect<A, E>)
      : Effect.provideService(call, Transport, transport)
  )

interface ClientParts extends HasChain {
  readonly around: { readonly attachment?: Attachment | undefined }
}

const httpClientOf = ({ chain, around: { attachment } }: ClientParts, transport: Transport): Http.HttpClient => {
  const exchanges = apartFromSpan(transport)
  const open = (request: Request, lifetime: LazyScope): Effect.Effect<Response, unknown, Transport> => {
    if (attachment === undefined) return openWithin(chain, request, exchanges, lifetime)
    // An attached client has a Transport of its own.
    return attachment(Effect.flatMap(Transport, (own) => openWithin(chain, request, apartFromSpan(own), lifetime)))
  }
  const send: Parameters<typeof Http.makeHttpClient>[0] = (request, url, signal, fiber) => {
    const ours = fromPlatformRequest(request, url, fiber)
    maskSpanUrl(fiber, request, ours)
    const upgrade = Http.asksForUpgrade(request) ? new Upgrade(signal) : undefined
    const lifetime = lifetimeOf(signal)
    const call = open(upgrade?.offer(ours) ?? ours, lifetime)
    return Effect.matchCauseEffect(onTransport(call, transport), {
      onSuccess: (response) =>
        Effect.succeed(new PlatformResponse(request, ours, response, upgrade?.finish(response.status))),
      onFailure: (cause) => {
        upgrade?.finish()
        const failure = Cause.map(cause, (error) => toPlatformError(request, ours, error))
        return Effect.ensuring(Effect.failCause(failure), lifetime.close() ?? Effect.void)
      }
    })
  }
  // Suspended, because HttpClient may call this before its span has become the current one.
  return Http.makeHttpClient((request, url, signal, fiber) => Effect.suspend(() => send(request, url, signal, fiber)))
}

/** The client's own requirements are erased in its chain. The layer demands them, and merges its context into every call. */
export const adapterLayer = <E, R>(given: Client.Client<E, R>): Layer.Layer<Http.HttpClient, never, Transport | R> => {
  const client = Client.use(given, withPlatformDefaults) as unknown as ClientParts
  return Http.layerMergedContext(
    Effect.map(Transport, (transport) => withMaskedHeaders(httpClientOf(client, transport)))
  )
}
