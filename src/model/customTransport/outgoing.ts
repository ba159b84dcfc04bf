// The request as the function of `Transport.make` is given it.
import * as Effect from "effect/Effect"
import type * as Stream from "effect/Stream"
import { fromPull, fromScoped, toPull } from "../../effect/stream.js"
import { slices } from "../../protocol/bytes.js"
import { type Body, BodyValue, partsOf } from "../body/bodyValue.js"
import type { RequestError } from "../errors/httpErrors.js"
import { headersFrom, HeadersValue } from "../headers/headersValue.js"
import { outgoingBody, type Prepared } from "../request/prepare.js"
import { copyRequest, type Request } from "../request/requestValue.js"
import type { Watchdog } from "./watchdog.js"

/** Small enough that a slow server still shows progress within the send timeout. */
const SLICE = 256 * 1024

/** Each read of the body shows that the server has taken the chunk before. */
const watchedStream = (prepared: Prepared, watchdog: Watchdog): Stream.Stream<Uint8Array, RequestError> =>
  fromScoped(
    Effect.map(
      Effect.acquireRelease(toPull(outgoingBody(prepared)), () => Effect.sync(() => watchdog.onSend("IDLE"))),
      (pull) => {
        let pending: Array<Uint8Array> = []
        const next: Effect.Effect<Array<Uint8Array> | undefined, RequestError> = Effect.suspend(() => {
          const chunk = pending.pop()
          watchdog.onSend(chunk === undefined ? "WAIT_SOURCE" : "WAIT_DRAIN")
          if (chunk !== undefined) return Effect.succeed([chunk])
          return Effect.flatMap(pull, (chunks) => {
            if (chunks === undefined) return Effect.sync(() => void watchdog.onSend("IDLE"))
            pending = chunks.flatMap((whole) => slices(whole, SLICE)).reverse()
            return next
          })
        })
        return fromPull(Effect.tapError(next, (error) => Effect.sync(() => watchdog.fail(error))))
      }
    )
  )

const bodyOf = (prepared: Prepared, watchdog: Watchdog): Body => {
  const { body } = prepared.request
  if (body.bytes !== undefined) return body
  return new BodyValue({ ...partsOf(body), content: watchedStream(prepared, watchdog), length: prepared.length })
}

export const outgoingRequest = (prepared: Prepared, watchdog: Watchdog): Request => {
  const { request, target, fields } = prepared
  return copyRequest(request, {
    url: target.origin + target.path,
    headers: new HeadersValue(fields, headersFrom(request.headers).marked),
    body: bodyOf(prepared, watchdog)
  })
}
