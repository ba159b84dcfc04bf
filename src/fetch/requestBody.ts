import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { captureRunFork, forkIn } from "../effect/runtime.js"
import { toPull } from "../effect/stream.js"
import type { Body } from "../model/body/bodyValue.js"
import { DEFAULT_SETTINGS } from "../model/settings/resolve.js"
import { collectBytes } from "../model/streams.js"
import { Fault } from "../protocol/fault.js"

export interface BodyInit {
  readonly body?: Uint8Array | ReadableStream<Uint8Array>
  readonly duplex?: "half"
}

/** workerd states the length of a stream only if it has passed through one of these. */
const { FixedLengthStream } = globalThis as {
  FixedLengthStream?: new (length: number) => TransformStream<Uint8Array, Uint8Array>
}

/** The source runs only when `fetch` reads, and stops with the scope. */
const toReadable = (body: Body): Effect.Effect<ReadableStream<Uint8Array>, never, Scope.Scope> =>
  Effect.gen(function* () {
    const pull = yield* toPull(body.stream)
    const scope = yield* Effect.scope
    const runFork = yield* captureRunFork()
    const read = (): Promise<ReadonlyArray<Uint8Array> | undefined> =>
      new Promise((onSuccess, onFailure) => {
        runFork(forkIn(Effect.interruptible(Effect.match(pull, { onSuccess, onFailure })), scope))
      })
    const readable = new ReadableStream<Uint8Array>(
      {
        pull: async (controller) => {
          const chunks = await read()
          if (chunks === undefined) controller.close()
          else for (const chunk of chunks) controller.enqueue(chunk)
        }
      },
      { highWaterMark: 0 }
    )
    const { length } = body
    return FixedLengthStream && length !== undefined ? readable.pipeThrough(new FixedLengthStream(length)) : readable
  })

const gathered = (body: Body): Effect.Effect<BodyInit, unknown> => {
  const limit = DEFAULT_SETTINGS.maxBufferedLength
  const advice = `a browser is given a streamed body whole, and this one is over ${limit} bytes; over HTTP/2, init: { duplex: "half" } streams it`
  return Effect.flatMap(collectBytes(body.stream, limit), (bytes) =>
    bytes.length > limit ? Effect.fail(new Fault("InvalidRequest", advice)) : Effect.succeed({ body: bytes })
  )
}

export const toBodyInit = (body: Body, canStream: boolean): Effect.Effect<BodyInit, unknown, Scope.Scope> => {
  if (body.bytes !== undefined) return Effect.succeed(body.bytes.length === 0 ? {} : { body: body.bytes })
  return canStream ? Effect.map(toReadable(body), (readable) => ({ body: readable, duplex: "half" })) : gathered(body)
}
