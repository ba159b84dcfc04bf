// A client span for each hop, by OpenTelemetry's conventions for HTTP, and the W3C traceparent header.
import type * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Option from "effect/Option"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type * as Tracer from "effect/Tracer"
import { tapStreamCause } from "../../effect/stream.js"
import { isStandIn, spanTime, withClientSpan, withTracing } from "../../effect/telemetry.js"
import { bodyScopeOf } from "../../model/response/bodyScope.js"
import { runsNoOtherCode } from "../../model/directExchange.js"
import { type HttpError, RequestError, StatusError } from "../../model/errors/errors.js"
import type { Headers } from "../../model/headers/Headers.js"
import { appendHeader } from "../../model/headers/headersValue.js"
import type { Next } from "../../model/Interceptor.js"
import { maskedLines, maskUrl } from "../../model/secrets/masking.js"
import { pathTemplateOf } from "../../model/request/pathParams.js"
import { check } from "../../model/request/prepare.js"
import type { Request } from "../../model/request/Request.js"
import { copyRequest, extrasOf, leavesHeader } from "../../model/request/requestValue.js"
import type { Response } from "../../model/response/Response.js"
import { withBytes, wrapStream } from "../../model/response/responseValue.js"
import { errorTypeOf, knownMethod, OTHER } from "../../model/semanticConventions.js"
import type { Transport } from "../../model/Transport.js"
import { NO_BYTES } from "../../protocol/bytes.js"
import { isHttp, type Target } from "../../protocol/url/url.js"

const VERSIONS = { "http/1.0": "1.0", "http/1.1": "1.1", h2: "2" }

/** Effect also makes no-op spans, as for an `Effect.fn` with no name. They alone do not turn tracing on. */
const tracedAncestor = (span: Tracer.AnySpan | undefined): Tracer.AnySpan | undefined => {
  if (span === undefined || !isStandIn(span)) return span
  return span._tag === "Span" ? tracedAncestor(Option.getOrUndefined(span.parent)) : undefined
}

const headerAttributes = (
  side: "request" | "response",
  request: Request,
  headers: Headers
): Record<string, Array<string>> | undefined => {
  const { tracing } = request.settings
  const wanted = tracing?.[`${side}Headers`]?.map((name) => name.toLowerCase())
  if (wanted === undefined) return undefined
  const attributes: Record<string, Array<string>> = {}
  for (const [name, value] of maskedLines(request, headers)) {
    if (wanted.includes(name.toLowerCase()))
      (attributes[`http.${side}.header.${name.toLowerCase()}`] ??= []).push(value)
  }
  return attributes
}

const describeHop = (request: Request, target: Target, resendCount: number): [string, Record<string, unknown>] => {
  const method = knownMethod(request.method)
  const path = pathTemplateOf(request)
  const template = path && maskUrl(request, path)
  const attributes: Record<string, unknown> = {
    "http.request.method": method,
    "url.full": maskUrl(request, target.origin + target.path),
    "url.scheme": target.scheme,
    "server.address": target.host,
    "server.port": target.port
  }
  if (method === OTHER) attributes["http.request.method_original"] = request.method
  if (template) attributes["url.template"] = template
  if (resendCount > 0) attributes["http.request.resend_count"] = resendCount
  const name = method === OTHER ? "HTTP" : method
  return [
    template ? `${name} ${template}` : name,
    Object.assign(attributes, headerAttributes("request", request, request.headers))
  ]
}

const withTraceparent = (request: Request, target: Target, { traceId, spanId, sampled }: Tracer.Span): Request => {
  if (request.settings.tracing?.propagate === false || !isHttp(target) || !leavesHeader(request, "traceparent")) {
    return request
  }
  // Zipkin's trace ids may be half as long. Any other form has no traceparent.
  if (!/^[\da-f]{0,32}$/i.test(traceId) || !/^[\da-f]{16}$/i.test(spanId)) return request
  const traceparent = `00-${traceId.padStart(32, "0").toLowerCase()}-${spanId.toLowerCase()}-${sampled ? "01" : "00"}`
  return copyRequest(request, {
    headers: appendHeader(request.headers, "traceparent", traceparent),
    extras: { ...extrasOf(request), addedTraceparent: traceparent }
  })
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
    const { span } = this
    span.attribute("http.response.status_code", status)
    if (protocol === "ftp") span.attribute("network.protocol.name", "ftp")
    else span.attribute("network.protocol.version", VERSIONS[protocol])
    if (peerAddress !== undefined) span.attribute("network.peer.address", peerAddress)
    if (status >= 400) {
      span.attribute("error.type", String(status))
      this.outcome = Exit.fail(new StatusError({ response: withBytes(response, NO_BYTES) }))
    }
    const recorded = headerAttributes("response", request, headers)
    for (const name in recorded) span.attribute(name, recorded[name])

    const scope = response.stream && bodyScopeOf(response)
    if (scope === undefined) {
      this.endNow(Exit.void)
      return Effect.succeed(response)
    }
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
    return Effect.sync(() => this.endNow(exit))
  }

  private endNow(exit: Exit.Exit<void, HttpError>): void {
    if (this.isEnded) return
    this.isEnded = true
    const type = Exit.isFailure(exit) ? errorTypeOf(exit.cause) : undefined
    if (type !== undefined) this.span.attribute("error.type", type)
    this.span.end(this.clock === undefined ? 0n : spanTime(this.clock), Exit.isFailure(exit) ? exit : this.outcome)
  }
}

/** `resendCount` is how many requests the call has sent before this one, for whatever reason. */
export const traceHop = (
  request: Request,
  next: Next,
  resendCount: number,
  transport: Transport
): Effect.Effect<Response, HttpError> =>
  withTracing((current) => {
    const parent = request.settings.tracing?.enabled === false ? undefined : tracedAncestor(current)
    if (parent === undefined) return next(request)
    const checked = check(request)
    if (checked instanceof RequestError) return Effect.fail(checked)
    const [name, attributes] = describeHop(request, checked.target, resendCount)
    return Effect.uninterruptibleMask((restore) =>
      withClientSpan(name, parent, attributes, (span, clock) => {
        const hop = new HopSpan(span, clock)
        const send = () => next(withTraceparent(request, checked.target, span))
        // Making it the current span is slow, and matters only if other code runs beneath it.
        const inside = runsNoOtherCode(transport, request) ? send() : Effect.withParentSpan(Effect.suspend(send), span)
        return Effect.matchCauseEffect(restore(inside), {
          onFailure: (cause) => Effect.andThen(hop.end(Exit.failCause(cause)), Effect.failCause(cause)),
          onSuccess: (response) => hop.onResponse(response)
        })
      })
    )
  })
