// When it is safe to send a request again: if it never left, or if a second copy does no harm and can be made.
import * as Stream from "effect/Stream"
import { BodyValue, isBody, partsOf } from "../model/bodyValue.js"
import { isHttpError, wasNeverSent } from "../model/failures.js"
import type { Request } from "../model/Request.js"
import { copyRequest, extrasOf } from "../model/requestValue.js"
import { isIdempotent } from "../protocol/fields.js"

/** FTP has no headers, so a key means nothing there. */
const isRepeatable = ({ method, url, headers, body }: Request): boolean =>
  body.replayable && (isIdempotent(method) || (!!headers.get("idempotency-key") && !/^ftp/i.test(url)))

/** For a request as an error or response holds it: that is the last hop, which may be the GET that followed a POST. */
export const isCallRepeatable = (lastHop: Request): boolean =>
  isRepeatable(lastHop) && isRepeatable(extrasOf(lastHop).redirectedFrom ?? lastHop)

/** For an interceptor that passed `request` on. One further in may have changed it, so what was sent counts too. */
export const canPassAgain = (request: Request, sent: Request): boolean => {
  const isSameHop = extrasOf(request).redirectedFrom === extrasOf(sent).redirectedFrom
  return isRepeatable(request) && (isSameHop ? isRepeatable(sent) : isCallRepeatable(sent))
}

export const neverLeft = (error: unknown): boolean => isHttpError(error) && wasNeverSent(error)

/** Tells whether a body that can be read once is still whole: an interceptor may read it although nothing is sent. */
export const watchBody = (request: Request): { readonly request: Request; readonly isIntact: () => boolean } => {
  const { body } = request
  if (!isBody(body) || body.replayable) return { request, isIntact: () => true }
  let isRead = false
  const content = Stream.suspend(() => {
    isRead = true
    return body.stream
  })
  return {
    request: copyRequest(request, { body: new BodyValue({ ...partsOf(body), content }) }),
    isIntact: () => !isRead
  }
}
