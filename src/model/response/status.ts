import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { catchStream } from "../../effect/stream.js"
import { StatusError } from "../errors/errors.js"
import { collectBytes } from "../streams.js"
import { withStreamTimeLimit } from "../timeLimit.js"
import { type BodyStream, type OpenResponse, type Response, type ResponseHead, withBytes } from "./responseValue.js"

const MAX_ERROR_BODY = 64 * 1024
const ERROR_BODY_WAIT_MILLIS = 1000

export const unreadBodyOf = (response: Response | OpenResponse): Uint8Array | BodyStream =>
  ("stream" in response ? response.stream : undefined) ?? response.body

/** Fails with the start of the body. The status is what matters, so a body that breaks or stalls is kept as it is. */
export const failWithStatus = (
  head: ResponseHead,
  body: Uint8Array | BodyStream
): Effect.Effect<never, StatusError> => {
  const start =
    body instanceof Uint8Array
      ? Effect.succeed(body)
      : collectBytes(
          catchStream(
            withStreamTimeLimit(body, ERROR_BODY_WAIT_MILLIS, () => undefined),
            () => Stream.empty
          ),
          MAX_ERROR_BODY
        )
  return Effect.flatMap(start, (bytes) =>
    Effect.fail(new StatusError({ response: withBytes(head, bytes.slice(0, MAX_ERROR_BODY)) }))
  )
}
