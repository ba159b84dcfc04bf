// Where the two versions of Effect run the same code differently, the library must not.
import { describe, expect } from "@effect/vitest"
import { Effect, Fiber, Stream } from "effect"
import { Body, Client, Request, Response } from "effect-requests"
import { bytesOf, collect, collectText } from "../support/samples/data.js"
import { callback, fork, forkDetach, forkIn, fromScoped } from "../support/effect/runtime.js"
import { it } from "../support/effect/it.js"
import { eventually, httpServer } from "../support/servers/http.js"
import { h2cServer } from "../support/servers/http2.js"
import { onEachSpan } from "../support/effect/telemetry.js"
import { test } from "../support/transportTest.js"

const buffered = (request: Request.Request) => Effect.map(Client.send(request), Response.text)
const streamed = (request: Request.Request) => collectText(Client.stream(request))
const withSource = (request: Request.Request, source: Stream.Stream<Uint8Array>) =>
  Request.setBody(Request.setMethod(request, "PUT"), Body.stream(source))

const CALLS = {
  buffered,
  streamed,
  "opened in a scope": (request: Request.Request) =>
    Effect.scoped(Effect.flatMap(Client.open(request), ({ body }) => collectText(body))),
  "with a deadline": (request: Request.Request) => buffered(Request.deadline(request, "1 minute")),
  "with a streamed body": (request: Request.Request) => buffered(withSource(request, Stream.make(bytesOf("a"))))
}

describe("requests in turn share one connection", () => {
  for (const [name, call] of Object.entries(CALLS)) {
    for (const size of [2, 300_000]) {
      test(`${name}, answered with ${size} bytes`, () =>
        Effect.gen(function* () {
          const server = yield* httpServer((request, response) =>
            request.resume().on("end", () => response.end("x".repeat(size)))
          )
          for (let n = 0; n < 5; n++) expect(yield* call(Request.get(server.url))).toHaveLength(size)
          expect(server.sockets).toHaveLength(1)
        }))
    }
  }
})

describe("an interrupted upload has finalized its source when the interruption returns", () => {
  const SOURCES = {
    "that waits": Stream.concat(Stream.make(bytesOf("a")), Stream.never),
    "that is held back": Stream.forever(Stream.make(new Uint8Array(65_536)))
  }
  for (const httpVersion of ["1.1", "2-prior-knowledge"] as const) {
    for (const [name, chunks] of Object.entries(SOURCES)) {
      for (const [reading, call] of Object.entries({ buffered, streamed })) {
        test(`one ${name}, over ${httpVersion}, ${reading}`, () =>
          Effect.gen(function* () {
            let hasArrived = false
            let finalized = 0
            const onRequest = () => void (hasArrived = true)
            const { url } = yield* httpVersion === "1.1" ? httpServer(onRequest) : h2cServer(onRequest)
            // The finalizer takes a turn of the event loop, so only a caller that waits for it sees its end.
            const finalize = Effect.promise(() => new Promise((resolve) => setImmediate(() => resolve(finalized++))))
            const request = withSource(Request.get(url), Stream.ensuring(chunks, finalize))
            const fiber = yield* fork(call(Request.httpVersion(request, httpVersion)))
            yield* eventually(() => hasArrived)
            yield* Fiber.interrupt(fiber)
            expect(finalized).toBe(1)
          }))
      }
    }
  }
})

it.live("a fiber goes on only after the code that resumed it has returned", () =>
  Effect.gen(function* () {
    const events: Array<string> = []
    yield* callback<void>((resume) => {
      setImmediate(() => {
        resume(Effect.void)
        events.push("returned")
      })
    })
    events.push("went on")
    expect(events).toEqual(["returned", "went on"])
  })
)

it.scopedLive("a forked fiber starts within the same turn of the event loop", () =>
  Effect.gen(function* () {
    const events: Array<string> = []
    const note = (event: string) => Effect.sync(() => events.push(event))
    const turn = new Promise((resolve) => setImmediate(() => resolve(events.push("next turn"))))
    yield* forkIn(note("in a scope"), yield* Effect.scope)
    yield* forkDetach(note("detached"))
    yield* Effect.promise(() => turn)
    expect(events).toEqual(["in a scope", "detached", "next turn"])
  })
)

it.effect("a Stream closes its scope at its own end, before what follows it starts", () =>
  Effect.gen(function* () {
    let isOpen = true
    const open = Effect.acquireRelease(Effect.succeed(Stream.make(true)), () => Effect.sync(() => (isOpen = false)))
    const after = Stream.fromEffect(Effect.sync(() => isOpen))
    expect(yield* collect(Stream.concat(fromScoped(open), after))).toEqual([true, false])
  })
)

test("a tracer with a `context` hook sees the request's span, and the server its id", () =>
  Effect.gen(function* () {
    const { url } = yield* httpServer(({ headers }, response) => response.end(headers.traceparent))
    const ids: Array<string> = []
    const call = Effect.withSpan(buffered(Request.get(url)), "caller")
    const seen = yield* onEachSpan(call, ({ kind, spanId }) => kind === "client" && ids.push(spanId))
    expect(ids).toEqual([seen.split("-")[2]])
  }))
