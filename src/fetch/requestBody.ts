import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Scope from "effect/Scope"
import { captureRunFork, forkIn, forkScope, provideScope } from "../effect/runtime.js"
import { toPull } from "../effect/stream.js"
import type { Body } from "../model/body/bodyValue.js"
import { DEFAULT_SETTINGS } from "../model/settings/resolve.js"
import { collectBytes } from "../model/streams.js"
import { Fault } from "../protocol/fault.js"

export interface BodyInit {
  readonly body?: Uint8Array | ReadableStream<Uint8Array>
  readonly duplex?: "half"
}

const CUT = "the request was given up before its body had ended"

/** workerd states the length of a stream only if it has passed through one of these. */
const { FixedLengthStream } = globalThis as {
  FixedLengthStream?: new (length: number) => TransformStream<Uint8Array, Uint8Array>
}

/** The source runs only when `fetch` reads. If the scope closes before its end, `abort` is called. */
const toReadable = (body: Body, abort: () => void): Effect.Effect<ReadableStream<Uint8Array>, never, Scope.Scope> =>
  Effect.gen(function* () {
    const sourceScope = yield* forkScope(yield* Effect.scope, "sequential")
    const pull = yield* provideScope(toPull(body.stream), sourceScope)
    const runFork = yield* captureRunFork()
    let state: "OPEN" | "ENDED" | "CUT" = "OPEN"
    let failRead: ((error: Error) => void) | undefined
    const cut = (): void => {
      if (state !== "OPEN") return
      state = "CUT"
      abort()
      // workerd takes a read that never settles for a hung request.
      failRead?.(new Error(CUT))
    }
    yield* Effect.addFinalizer(() => Effect.sync(cut))
    const read = (): Promise<ReadonlyArray<Uint8Array> | undefined> =>
      new Promise((onSuccess, onFailure) => {
        if (state === "CUT") throw new Error(CUT)
        failRead = onFailure
        runFork(forkIn(Effect.interruptible(Effect.match(pull, { onSuccess, onFailure })), sourceScope))
      })
    const readable = new ReadableStream<Uint8Array>(
      {
        pull: async (controller) => {
          const chunks = await read()
          for (const chunk of chunks ?? []) controller.enqueue(chunk)
          if (chunks !== undefined) return
          state = "ENDED"
          controller.close()
        },
        cancel: () => void runFork(Scope.close(sourceScope, Exit.void))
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

export const toBodyInit = (
  body: Body,
  canStream: boolean,
  abort: () => void
): Effect.Effect<BodyInit, unknown, Scope.Scope> => {
  if (body.bytes !== undefined) return Effect.succeed(body.bytes.length === 0 ? {} : { body: body.bytes })
  return canStream
    ? Effect.map(toReadable(body, abort), (readable) => ({ body: readable, duplex: "half" }))
    : gathered(body)
}
