import { expect, it } from "@effect/vitest"
import { Effect, Fiber, Stream } from "effect"
import { Request, Response } from "effect-requests"
import { fork, TestClock } from "../../support/effect/runtime.js"

it.effect("a StatusError waits only a second for a stalled body, even where nothing can be interrupted", () =>
  Effect.gen(function* () {
    const body = Stream.concat(Stream.make(new TextEncoder().encode("start")), Stream.never)
    const response = Response.make(Request.get("http://h.test/"), { status: 500, body })
    const failing = yield* fork(Effect.uninterruptible(Effect.flip(Response.filterStatusOk(response))))
    yield* TestClock.adjust("1 second")
    expect(Response.text((yield* Fiber.join(failing)).response)).toBe("start")
  })
)
