import * as Effect from "effect/Effect"
import { fromScoped } from "../../effect/stream.js"
import type { TimeSpan } from "../../effect/time.js"
import { timedOut, toRequestError } from "../../model/errors/failures.js"
import type { Interceptor } from "../../model/Interceptor.js"
import { monotonicMillis } from "../../model/monotonicTime.js"
import type { Request } from "../../model/request/Request.js"
import { type BodyStream, wrapStream } from "../../model/response/responseValue.js"
import { millisOf } from "../../model/settings/checks.js"
import { withStreamTimeLimit, withTimeLimit } from "../../model/timeLimit.js"

/** A client gives one deadline to request after request, and parsing it is slow. */
let latest: { readonly given: TimeSpan | undefined; readonly millis: number } = { given: undefined, millis: Infinity }

/** Throws a Fault. */
export const deadlineOf = ({ settings: { deadline: given } }: Request): number => {
  if (given !== latest.given) latest = { given, millis: millisOf("deadline", given, Infinity) }
  return latest.millis
}

/** Holds all that follows to the request's deadline, a streamed body included. */
export const withinDeadline: Interceptor = (request, next) =>
  Effect.clockWith((clock) => {
    let millis: number
    try {
      millis = deadlineOf(request)
    } catch (fault) {
      return Effect.fail(toRequestError(request, fault))
    }
    if (millis === Infinity) return next(request)
    const onTimeout = () => timedOut(request, "total", millis)
    if (millis === 0) return Effect.failSync(onTimeout)

    const expiry = monotonicMillis(clock) + millis
    const untilExpiry = (body: BodyStream): BodyStream =>
      fromScoped(Effect.sync(() => withStreamTimeLimit(body, expiry - monotonicMillis(clock), onTimeout)))
    return Effect.map(withTimeLimit(next(request), millis, onTimeout), (response) => wrapStream(response, untilExpiry))
  })
