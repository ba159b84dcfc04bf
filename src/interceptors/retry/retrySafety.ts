// When it is safe to send a request again: if it was never sent, or if it is idempotent and its body is replayable.
import * as Stream from "effect/Stream"
import { BodyValue, isBody, partsOf } from "../../model/body/bodyValue.js"
import { isHttpError, wasNeverSent } from "../../model/errors/failures.js"
import type { Request } from "../../model/request/Request.js"
import { copyRequest, extrasOf, withExtras } from "../../model/request/requestValue.js"
import { isIdempotent } from "../../protocol/http/fields.js"
import { isFtpUrl } from "../../protocol/url/url.js"
import type { Failure } from "../../model/errors/transient.js"

/** FTP has no headers, so a key means nothing there. */
const isRepeatable = ({ method, url, headers, body }: Request): boolean =>
  body.replayable && (isIdempotent(method) || (!!headers.get("idempotency-key") && !isFtpUrl(url)))

/** For a request as an error or response holds it: that is the last hop, which may be the GET that followed a POST. */
export const isCallRepeatable = (lastHop: Request): boolean =>
  isRepeatable(lastHop) && isRepeatable(extrasOf(lastHop).redirectedFrom ?? lastHop)

/** For an interceptor that passed `request` on. One further in may have changed it, so what was sent counts too. */
const isRepeatableAsSent = (request: Request, sent: Request): boolean => {
  const isSameHop = extrasOf(request).redirectedFrom === extrasOf(sent).redirectedFrom
  return isRepeatable(request) && (isSameHop ? isRepeatable(sent) : isCallRepeatable(sent))
}

export const isUnsent = (error: unknown): boolean => isHttpError(error) && wasNeverSent(error)

export interface Tracked {
  readonly request: Request
  readonly isSafeToRetry: (failure: Failure) => boolean
}

/**
 * For an interceptor that may send a request again. A failure that says "never sent" is not enough by itself: one further
 * in may have read a one-shot body, or have sent the request and then failed with another of its own.
 */
export const trackSending = (given: Request): Tracked => {
  const { body } = given
  if (!isBody(body) || isRepeatable(given)) {
    return {
      request: given,
      isSafeToRetry: (failure) => isUnsent(failure) || isRepeatableAsSent(given, failure.request)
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
    isSafeToRetry: (failure) => !isConsumed && isUnsent(failure)
  }
}
