// A client span for each hop, by OpenTelemetry's conventions for HTTP, and the W3C traceparent header.
import type * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Option from "effect/Option"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type * as Tracer from "effect/Tracer"
import { tapStreamCause } from "../../effect/stream.js"
import { isStandIn, spanTime, startClientSpan, withTracing } from "../../effect/telemetry.js"
import { bodyScopeOf } from "../../model/response/bodyScope.js"
import { type HttpError, RequestError, StatusError } from "../../model/errors/errors.js"
import type { Headers } from "../../model/headers/Headers.js"
import type { Next } from "../../model/Interceptor.js"
import { maskedLines, maskUrl } from "../../model/secrets/masking.js"
import { pathTemplateOf } from "../../model/request/pathParams.js"
import { check } from "../../model/request/prepare.js"
import type { Request } from "../../model/request/Request.js"
import { leavesHeader, withExtras, withHeaders } from "../../model/request/requestValue.js"
import type { Response } from "../../model/response/Response.js"
import { withBytes, wrapStream } from "../../model/response/responseValue.js"
import { errorTypeOf, knownMethod, OTHER } from "../../model/semanticConventions.js"
import { NO_BYTES } from "../../protocol/bytes.js"
import { isHttp, type Target } from "../../protocol/url/url.js"

const VERSIONS = { "http/1.0": "1.0", "http/1.1": "1.1", h2: "2" }

/** Effect also makes no-op spans, as for an `Effect.fn` with no name. They alone do not turn tracing on. */
const isTraced = (span: Tracer.AnySpan): boolean =>
  !isStandIn(span) || (span._tag === "Span" && Option.exists(span.parent, isTraced))

const headerAttributes = (
  side: "request" | "response",
  request: Request,
  headers: Headers
): Record<string, Array<string>> => {
  const wanted = request.settings.tracing?.[`${side}Headers`]?.map((name) => name.toLowerCase())
  const attributes: Record<string, Array<string>> = {}
  if (wanted === undefined) return attributes
  for (const [name, value] of maskedLines(request, headers)) {
    if (wanted.includes(name.toLowerCase()))
      (attributes[`http.${side}.header.${name.toLowerCase()}`] ??= []).push(value)
  }
  return attributes
}

const startSpan = (request: Request, target: Target, resendCount: number): Effect.Effect<Tracer.Span> => {
  const method = knownMethod(request.method)
  const path = pathTemplateOf(request)
  const template = path && maskUrl(request, path)
  const attributes = {
    "http.request.method": method,
    ...(method === OTHER && { "http.request.method_original": request.method }),
    "url.full": maskUrl(request, target.origin + target.path),
    ...(template && { "url.template": template }),
    "url.scheme": target.scheme,
    "server.address": target.host,
    "server.port": target.port,
    ...(resendCount > 0 && { "http.request.resend_count": resendCount }),
    ...headerAttributes("request", request, request.headers)
  }
  const name = method === OTHER ? "HTTP" : method
  return startClientSpan(template ? `${name} ${template}` : name, attributes)
}

const withTraceparent = (request: Request, target: Target, { traceId, spanId, sampled }: Tracer.Span): Request => {
  if (request.settings.tracing?.propagate === false || !isHttp(target) || !leavesHeader(request, "traceparent")) {
    return request
  }
  // Zipkin's trace ids may be half as long. Any other form has no traceparent.
  const traceparent = `00-${traceId.padStart(32, "0")}-${spanId}-${sampled ? "01" : "00"}`.toLowerCase()
  if (!/^00-[\da-f]{32}-[\da-f]{16}-0[01]$/.test(traceparent)) return request
  return withExtras(withHeaders(request, { traceparent }), { addedTraceparent: traceparent })
}

class HopSpan {
  private isEnded = false
  /** What the span ends with if nothing breaks. Never the response itself, which would keep its body alive. */
  private outcome: Exit.Exit<void, StatusError> = Exit.void

  constructor(
    private readonly span: Tracer.Span,
    private readonly clock: Clock.Clock | undefined
  ) {}

  /** Records the head, and ends the span with the body, whether that is read, abandoned or dropped. */
  onResponse(response: Response): Effect.Effect<Response> {
    const { request, status, protocol, headers, peerAddress } = response
    const attributes = {
      "http.response.status_code": status,
      ...(protocol === "ftp" ? { "network.protocol.name": "ftp" } : { "network.protocol.version": VERSIONS[protocol] }),
      ...(peerAddress !== undefined && { "network.peer.address": peerAddress }),
      ...(status >= 400 && { "error.type": String(status) }),
      ...headerAttributes("response", request, headers)
    }
    for (const [name, value] of Object.entries(attributes)) this.span.attribute(name, value)
    if (status >= 400) this.outcome = Exit.fail(new StatusError({ response: withBytes(response, NO_BYTES) }))

    const scope = response.stream && bodyScopeOf(response)
    if (scope === undefined) return Effect.as(this.end(Exit.void), response)
    let isRead = false
    const ifUnread = Effect.suspend(() => (isRead ? Effect.void : this.end(Exit.void)))
    const traced = wrapStream(response, (body) =>
      Stream.suspend(() => {
        isRead = true
        // The exit that `ensuring` sees may be the consumer's own failure, which is not the hop's.
        const failing = tapStreamCause(body, (cause) => this.end(Exit.failCause(cause)))
        return Stream.ensuring(failing, this.end(Exit.void))
      })
    )
    return Effect.as(Scope.addFinalizer(scope, ifUnread), traced)
  }

  end(exit: Exit.Exit<void, HttpError>): Effect.Effect<void> {
    return Effect.sync(() => {
      if (this.isEnded) return
      this.isEnded = true
      const type = Exit.isFailure(exit) ? errorTypeOf(exit.cause) : undefined
      if (type !== undefined) this.span.attribute("error.type", type)
      this.span.end(this.clock === undefined ? 0n : spanTime(this.clock), Exit.isFailure(exit) ? exit : this.outcome)
    })
  }
}

const inSpan = (
  request: Request,
  next: Next,
  resendCount: number,
  isTimed: boolean
): Effect.Effect<Response, HttpError> => {
  const checked = check(request)
  if (checked instanceof RequestError) return Effect.fail(checked)
  return Effect.uninterruptibleMask((restore) =>
    Effect.flatMap(
      Effect.zip(startSpan(request, checked.target, resendCount), Effect.clockWith(Effect.succeed)),
      ([span, clock]) => {
        const hop = new HopSpan(span, isTimed ? clock : undefined)
        const sent = Effect.suspend(() => next(withTraceparent(request, checked.target, span)))
        return Effect.matchCauseEffect(restore(Effect.withParentSpan(sent, span)), {
          onFailure: (cause) => Effect.andThen(hop.end(Exit.failCause(cause)), Effect.failCause(cause)),
          onSuccess: (response) => hop.onResponse(response)
        })
      }
    )
  )
}

/** `resendCount` is how many requests the call has sent before this one, for whatever reason. */
export const traceHop = (request: Request, next: Next, resendCount: number): Effect.Effect<Response, HttpError> =>
  withTracing((parent, isTimed) =>
    parent === undefined || request.settings.tracing?.enabled === false || !isTraced(parent)
      ? next(request)
      : inSpan(request, next, resendCount, isTimed)
  )
