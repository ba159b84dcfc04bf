import * as Effect from "effect/Effect"
import { fromScoped } from "../../effect/stream.js"
import { timedOut, toRequestError } from "../../model/errors/failures.js"
import type { Interceptor } from "../../model/Interceptor.js"
import { monotonicMillis } from "../../model/monotonicTime.js"
import { type BodyStream, wrapStream } from "../../model/response/responseValue.js"
import { millisOf } from "../../model/settings/checks.js"
import { withStreamTimeLimit, withTimeLimit } from "../../model/timeLimit.js"

/** Holds all that follows to the request's deadline, a streamed body included. */
export const withinDeadline: Interceptor = (request, next) =>
  Effect.clockWith((clock) => {
    let millis: number
    try {
      millis = millisOf("deadline", request.settings.deadline, Infinity)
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
