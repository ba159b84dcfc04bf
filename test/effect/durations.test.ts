import { describe, expect, it } from "@effect/vitest"
import { Clock, Duration, Effect, Schema } from "effect"
import { Client, FakeTransport, Request, RequestSchema } from "effect-requests"
import { toMillis } from "../../src/effect/time.js"
import { EFFECT } from "../support/edition.js"
import { fastForward } from "../support/timeline.js"

const GET = Request.get("http://a.test/")
const LIMITS = ["timeout", "deadline"] as const

/** How a request to a server that takes a minute fails, and when. */
const ending = (request: Request.Request) => {
  const call = Effect.provide(Client.send(request), FakeTransport.make(() => ({ delay: "1 minute" })).layer)
  return fastForward(Effect.zip(Effect.flip(call), Clock.currentTimeMillis))
}

const stored = (request: Request.Request): Request.Request => {
  const text = JSON.stringify(Schema.encodeSync(RequestSchema.plain)(request))
  return Schema.decodeUnknownSync(RequestSchema.plain)(JSON.parse(text))
}

describe.each(LIMITS)("a %s", (name) => {
  const limited = (input: unknown) => Request[name](GET, input as never)
  const inUnits = [{ seconds: 5 }, { seconds: 4, milliseconds: 1000, minutes: undefined }]
  const fiveSeconds = [5000, "5 seconds", Duration.seconds(5), 5_000_000_000n, [5, 0], ...(EFFECT === 4 ? inUnits : [])]

  it.effect.each(fiveSeconds.map((input) => ({ input })))("takes each form of a duration (%#)", ({ input }) =>
    Effect.map(ending(limited(input)), (end) => expect(end).toMatchObject([{ _tag: "TimeoutError" }, 5000]))
  )

  it.effect.each(fiveSeconds.map((input) => ({ input })))("is the same after storing (%#)", ({ input }) =>
    Effect.map(ending(stored(limited(input))), (end) => expect(end).toMatchObject([{ _tag: "TimeoutError" }, 5000]))
  )

  const wrong = [{ second: 5 }, { seconds: 5, milis: 1 }, { seconds: "5" }, { seconds: 5, connect: 1 }, "5 secnds"]

  it.effect.each([...wrong, ...(EFFECT === 3 ? inUnits : [])])("refuses %j", (input) =>
    Effect.map(ending(limited(input)), ([error]) => {
      expect(error).toMatchObject({ reason: "InvalidRequest" })
      expect(error.message).toContain(name)
    })
  )

  it.effect.each([-5, "-5 seconds", Duration.millis(-5), -Infinity])("takes a negative one as zero (%#)", (input) =>
    Effect.gen(function* () {
      const [[negative], [zero]] = yield* Effect.all([ending(limited(input)), ending(limited(0))])
      expect([toMillis(input), negative.message]).toEqual([0, zero.message])
    })
  )
})

it.effect("a timeout for each phase survives storing", () =>
  Effect.gen(function* () {
    const request = stored(Request.timeout(GET, { connect: "2 seconds", headers: Duration.seconds(7), body: Infinity }))
    expect(request.settings.timeout).toEqual({ connect: 2000, headers: 7000, body: Infinity })
    expect(yield* ending(request)).toMatchObject([{ phase: "headers" }, 7000])
  })
)
