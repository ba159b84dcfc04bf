// Lets a step decide from a response's head that its body is not needed, so that a body that is endless, broken or too
// large cannot fail the call. The transport then hands over the body only if all of it came at once.
import type { Headers } from "../headers/Headers.js"
import { copyRequest, extrasOf, type Request, withExtras } from "../request/requestValue.js"

type HeadTest = (status: number, headers: Headers) => boolean

/** `isBodyWanted` may be called more than once for one head. The newest listener hears of every head. */
export const withHeadListener = (request: Request, isBodyWanted: HeadTest): Request => {
  const outer = extrasOf(request).onHead
  const onHead: HeadTest =
    outer === undefined ? isBodyWanted : (status, headers) => isBodyWanted(status, headers) && outer(status, headers)
  return copyRequest(request, { extras: { ...extrasOf(request), onHead } })
}

/** A request that is taken from a response or an error still has the listeners of that call. */
export const withoutHeadListeners = (request: Request): Request =>
  extrasOf(request).onHead === undefined ? request : withExtras(request, { onHead: undefined })

/** For a step that will not hand such a response to its caller. */
export const discardingBodyIf = (request: Request, isDiscarded: HeadTest): Request =>
  withHeadListener(request, (status, headers) => !isDiscarded(status, headers))

export const isBodyDiscarded = (request: Request, status: number, headers: Headers): boolean =>
  extrasOf(request).onHead?.(status, headers) === false
