import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { timedOut, toRequestError } from "../../model/errors/failures.js"
import type { Interceptor } from "../../model/Interceptor.js"
import { millisOf } from "../../model/settings/resolve.js"
import { type BodyStream, wrapStream } from "../../model/response/responseValue.js"
import { fromScoped } from "../../model/streams.js"

/** Holds all that follows to the request's deadline, a streamed body included. */
export const withinDeadline: Interceptor = (request, next) =>
  Effect.gen(function* () {
    const millis = yield* Effect.try({
      try: () => millisOf("deadline", request.settings.deadline, Infinity),
      catch: (fault) => toRequestError(request, fault)
    })
    if (millis === Infinity) return yield* next(request)
    const onTimeout = () => timedOut(request, "total", millis)
    if (millis === 0) return yield* onTimeout()

    const expiry = (yield* Clock.currentTimeMillis) + millis
    const response = yield* Effect.timeoutFail(next(request), { duration: millis, onTimeout })
    const expired = Effect.failSync(onTimeout)
    const untilExpiry = (body: BodyStream): BodyStream =>
      fromScoped(
        Effect.flatMap(Clock.currentTimeMillis, (now) =>
          now >= expiry ? expired : Effect.succeed(Stream.interruptWhen(body, Effect.delay(expired, expiry - now)))
        )
      )
    return wrapStream(response, untilExpiry)
  })
