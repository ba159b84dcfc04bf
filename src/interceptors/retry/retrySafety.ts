// When it is safe to send a request again: if it was never sent, or if it is idempotent and its body is replayable.
import * as Stream from "effect/Stream"
import { BodyValue, isBody, partsOf } from "../../model/body/bodyValue.js"
import type { DecodeError } from "../../model/errors/errors.js"
import { isHttpError, wasNeverSent } from "../../model/errors/failures.js"
import { hasFtpCommands } from "../../model/request/ftpCommands.js"
import { isMarkedRepeatable } from "../../model/request/repeatable.js"
import type { Request } from "../../model/request/Request.js"
import { copyRequest, extrasOf, withExtras } from "../../model/request/requestValue.js"
import { isIdempotent } from "../../protocol/http/fields.js"
import { isFtpUrl } from "../../protocol/url/url.js"
import { type Failure, isFailure } from "../../model/errors/transient.js"

type CallError = Failure | DecodeError

/** The methods that the caller has declared safe to repeat, in upper case. */
export type Methods = ReadonlyArray<string>

/** FTP has no headers, so a key means nothing there. */
const isRepeatable = (request: Request, methods: Methods): boolean => {
  const { method, url, headers, body } = request
  if (!body.replayable || hasFtpCommands(request)) return false
  if (isIdempotent(method) || isMarkedRepeatable(request)) return true
  return !isFtpUrl(url) && (!!headers.get("idempotency-key") || methods.includes(method.toUpperCase()))
}

/** For a request as an error or response holds it: that is the last hop, which may be the GET that followed a POST. */
const isCallRepeatable = (lastHop: Request, methods: Methods): boolean =>
  isRepeatable(lastHop, methods) && isRepeatable(extrasOf(lastHop).redirectedFrom ?? lastHop, methods)

/** For an interceptor that passed `request` on. One further in may have changed it, so what was sent counts too. */
const isRepeatableAsSent = (request: Request, sent: Request, methods: Methods): boolean => {
  const isSameHop = extrasOf(request).redirectedFrom === extrasOf(sent).redirectedFrom
  return isRepeatable(request, methods) && (isSameHop ? isRepeatable(sent, methods) : isCallRepeatable(sent, methods))
}

/** The failure of the request for a token, if that is why an authenticator held this one back. */
const tokenFailureOf = (error: CallError): Failure | undefined =>
  error._tag === "RequestError" && error.reason === "Auth" && isFailure(error.cause) ? error.cause : undefined

/** Another attempt asks for the token again, and a refresh token may be good for one use. */
const isTokenFetchSafe = (error: CallError): boolean => {
  const failure = tokenFailureOf(error)
  return failure === undefined || isSafeToRepeat(failure)
}

const isUnsent = (error: CallError): boolean =>
  tokenFailureOf(error) === undefined
    ? isHttpError(error) && wasNeverSent(error)
    : extrasOf(error.request).redirectedFrom === undefined

export const isSafeToRepeat = (error: CallError): boolean =>
  isTokenFetchSafe(error) && (isUnsent(error) || isCallRepeatable(error.request, []))

export interface Tracked {
  readonly request: Request
  readonly isSafeToRetry: (failure: Failure) => boolean
}

/**
 * For an interceptor that may send a request again. A failure that says "never sent" is not enough by itself: one further
 * in may have read a one-shot body, or have sent the request and then failed with another of its own.
 */
export const trackSending = (given: Request, methods: Methods): Tracked => {
  const { body } = given
  if (!isBody(body) || isRepeatable(given, methods)) {
    return {
      request: given,
      isSafeToRetry: (failure) =>
        isTokenFetchSafe(failure) && (isUnsent(failure) || isRepeatableAsSent(given, failure.request, methods))
    }
  }
  let isConsumed = false
  const outer = extrasOf(given).onSent
  const request = withExtras(given, {
    onSent: () => {
      isConsumed = true
      outer?.()
    }
  })
  const content = Stream.suspend(() => {
    isConsumed = true
    return body.stream
  })
  return {
    request: body.replayable ? request : copyRequest(request, { body: new BodyValue({ ...partsOf(body), content }) }),
    isSafeToRetry: (failure) => {
      if (!isUnsent(failure) || !isTokenFetchSafe(failure)) return false
      // An authenticator that wanted a new token for this very request had been answered 401.
      const { method, url } = failure.request
      if (tokenFailureOf(failure) && body.replayable && method === given.method && url === given.url) isConsumed = false
      return !isConsumed
    }
  }
}
