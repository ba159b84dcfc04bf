// RFC 9110 section 15.4, with the Fetch standard's choices: 301 and 302 turn POST into GET, and 303 turns all but HEAD
// into GET. Credentials stay behind when the origin changes, and do not come back.
import * as Effect from "effect/Effect"
import { NO_BODY } from "../../model/body/bodyValue.js"
import type { Guard } from "../../model/cooperative.js"
import { onResponse } from "../../model/errors/carriedResponse.js"
import { type HttpError, RequestError } from "../../model/errors/errors.js"
import { wasNeverSent } from "../../model/errors/failures.js"
import type { Headers } from "../../model/headers/Headers.js"
import { dropHeaders } from "../../model/headers/headersValue.js"
import type { Next } from "../../model/Interceptor.js"
import { maskText, maskUrl } from "../../model/secrets/masking.js"
import { secretsOf } from "../../model/secrets/values.js"
import { check, checkedOf } from "../../model/request/prepare.js"
import type { Request } from "../../model/request/Request.js"
import { copyRequest, withExtras, withoutCredentials, withUrl } from "../../model/request/requestValue.js"
import { discardingBodyIf } from "../../model/response/discardedBody.js"
import type { Response } from "../../model/response/Response.js"
import { NO_HISTORY, withBytes, withHead } from "../../model/response/responseValue.js"
import { NO_BYTES } from "../../protocol/bytes.js"
import { messageOf, quote } from "../../protocol/fault.js"
import { isIdempotent } from "../../protocol/http/fields.js"
import { isHttp, parseTarget, resolveReference, takeCredentials } from "../../protocol/url/url.js"
import { keepChainCookies } from "../cookies/sendAndReceive.js"

const isRedirect = (status: number, headers: Headers): boolean =>
  ((status >= 301 && status <= 303) || status === 307 || status === 308) && !!headers.get("location")

const describesBody = (name: string): boolean =>
  /^(?:content-(?:type|length|encoding|language|location|range|disposition|digest|md5)|transfer-encoding|expect)$/.test(
    name
  )

const nextRequest = (request: Request, response: Response): Request | RequestError => {
  const { status } = response
  const [location = "", ...others] = response.headers.getAll("location")
  const refuse = (reason: RequestError["reason"], why: string): RequestError => {
    const description = `the ${status} redirect to ${quote(maskUrl(response.request, location))} cannot be followed: ${maskText(response.request, why)}`
    return new RequestError({ request, reason, description: `${description}; maxRedirects(0) returns it instead` })
  }
  if (others.some((other) => other !== location)) return refuse("Protocol", "it has Location headers that differ")

  const from = checkedOf(request).target
  const url = resolveReference(from, location)
  if (!/^https?:/i.test(url)) return refuse("InvalidUrl", "only http and https targets are followed")
  let next: Request
  try {
    const isSameOrigin = parseTarget(takeCredentials(url)?.url ?? url).origin === from.origin
    next = withUrl(isSameOrigin ? request : withoutCredentials(request, secretsOf(response.request)), url)
  } catch (fault) {
    return refuse("InvalidUrl", messageOf(fault))
  }

  if (status === 303 ? request.method !== "HEAD" : status < 303 && request.method === "POST") {
    return copyRequest(next, { method: "GET", body: NO_BODY, headers: dropHeaders(next.headers, describesBody) })
  }
  if (request.body.replayable) return next
  return refuse("BodyNotReplayable", "the body is a stream that can be read once. Use Body.file, or mark it replayable")
}

/** A later hop that was never sent must not make the whole call look safe to send again. */
const afterFirstHop = (first: Request, error: HttpError): HttpError => {
  if (!wasNeverSent(error) || (isIdempotent(first.method) && first.body.replayable)) return error
  const description = `the server took the request and redirected it, but then: ${error.message}`
  return new RequestError({ request: first, reason: "Redirect", description, cause: error })
}

export const followRedirects = (first: Request, hop: Next, guard: Guard): Effect.Effect<Response, HttpError> => {
  const checked = check(first)
  if (checked instanceof RequestError) return Effect.fail(checked)
  const { maxRedirects } = checked.settings
  if (maxRedirects === 0 || !isHttp(checked.target)) return hop(first)

  const visit = (request: Request, history: ReadonlyArray<Response>): Effect.Effect<Response, HttpError> => {
    const sent = hop(discardingBodyIf(request, isRedirect))
    const isFirst = history.length === 0
    return onResponse(
      request,
      isFirst ? sent : Effect.mapError(sent, (error) => afterFirstHop(first, error)),
      (response, unchanged) => {
        if (isRedirect(response.status, response.headers))
          return follow(request, withBytes(response, NO_BYTES), history)
        return isFirst ? unchanged : Effect.map(unchanged, (last) => withHead(last, { history }))
      }
    )
  }

  const follow = (
    request: Request,
    redirect: Response,
    history: ReadonlyArray<Response>
  ): Effect.Effect<Response, HttpError> => {
    if (history.length >= maxRedirects) {
      const description = `it was redirected more than ${maxRedirects} times; raise maxRedirects to follow more`
      return Effect.fail(new RequestError({ request: first, reason: "TooManyRedirects", description }))
    }
    const next = nextRequest(request, redirect)
    if (next instanceof RequestError) return Effect.fail(next)
    return Effect.flatMap(keepChainCookies(withExtras(next, { redirectedFrom: first }), redirect, guard), (ready) =>
      visit(ready, [...history, redirect])
    )
  }

  return visit(first, NO_HISTORY)
}
