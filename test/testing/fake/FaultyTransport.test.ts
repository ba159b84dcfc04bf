import { describe, expect } from "@effect/vitest"
import { Effect, Fiber, Layer, Stream } from "effect"
import { Client, FakeTransport, FaultyTransport, NodeTransport, Request } from "effect-requests"
import { fork, repeatValue, TestClock } from "../../support/effect/runtime.js"
import { it } from "../../support/effect/it.js"
import { eventually, httpServer } from "../../support/servers/http.js"
import { drain } from "../../support/streams.js"

const request = Request.get("http://api.test/")
const BODY = "0123456789".repeat(10)

const faulty = (options: FaultyTransport.Options, reply: FakeTransport.Reply = { body: BODY }) => {
  const fake = FakeTransport.make({ "*": reply })
  return { requests: fake.requests, layer: Layer.provide(FaultyTransport.layer(options), fake.layer) }
}

const outcome = Effect.match(Client.send(request), {
  onSuccess: ({ status }) => String(status),
  onFailure: (error) => (error._tag === "TimeoutError" ? error.phase : error.reason)
})

const outcomes = (options: FaultyTransport.Options, count: number, concurrency = 1) =>
  Effect.provide(Effect.replicateEffect(outcome, count, { concurrency }), faulty(options).layer)

describe("FaultyTransport", () => {
  it.effect.each<[FaultyTransport.Options, string, number]>([
    [{}, "200", 1],
    [{ refuseRate: 1 }, "Refused", 0],
    [{ unavailableRate: 1 }, "503", 0],
    [{ resetRate: 1 }, "Io", 1],
    [{ cutRate: 1 }, "Truncated", 1],
    [{ cutRate: 2 }, "InvalidRequest", 0],
    [{ resetRate: NaN }, "InvalidRequest", 0],
    [{ maxDelay: Infinity }, "InvalidRequest", 0]
  ])("with %j a call gives %s, and the server sees %d", ([options, expected, seen]) =>
    Effect.gen(function* () {
      const { layer, requests } = faulty(options)
      expect([yield* Effect.provide(outcome, layer), requests.length]).toEqual([expected, seen])
    })
  )

  it.effect("repeats its faults for the same seed, even with requests under way at once", () =>
    Effect.gen(function* () {
      const rates = { refuseRate: 0.2, unavailableRate: 0.2, resetRate: 0.2, cutRate: 0.2 }
      const first = yield* outcomes({ ...rates, seed: 1 }, 50)
      expect(new Set(first).size).toBe(5)
      expect(yield* outcomes({ ...rates, seed: 1 }, 50, 10)).toEqual(first)
      expect(yield* outcomes({ ...rates, seed: 2 }, 50)).not.toEqual(first)
    })
  )

  it.effect("fails about as often as it is told to", () =>
    Effect.gen(function* () {
      const refused = (yield* outcomes({ refuseRate: 0.3, unavailableRate: 1 }, 2000)).filter(
        (one) => one === "Refused"
      )
      expect(refused.length / 2000).toBeCloseTo(0.3, 1)
    })
  )

  it.effect("delays on the Clock, up to maxDelay and under the timeout", () =>
    Effect.gen(function* () {
      const fiber = yield* fork(outcomes({ delayRate: 1, maxDelay: "1 minute" }, 20, 20))
      yield* TestClock.adjust("30 seconds")
      expect(new Set(yield* Fiber.join(fiber))).toEqual(new Set(["200", "headers"]))
    })
  )

  it.effect.each<[string, FakeTransport.Reply["body"]]>([
    ["of known length", BODY],
    ["of unknown length", Stream.make(BODY)],
    ["without end", repeatValue(BODY)]
  ])("gives the start of a streamed body %s, and then fails", ([, body]) =>
    Effect.gen(function* () {
      const read = drain(Stream.decodeText(Client.stream(request)))
      const results = yield* Effect.provide(Effect.replicateEffect(read, 5), faulty({ cutRate: 1 }, { body }).layer)
      for (const { items, error } of results) {
        expect(BODY.repeat(11).startsWith(items.join(""))).toBe(true)
        expect(error?.message).toMatch(new RegExp(`cut short.* ${items.join("").length} .*FaultyTransport`))
      }
      expect(results.some(({ items }) => items.length > 0)).toBe(true)
    })
  )

  it.effect("has nothing to cut in an empty body", () =>
    Effect.gen(function* () {
      expect(yield* Effect.provide(outcome, faulty({ cutRate: 1 }, { status: 204 }).layer)).toBe("204")
    })
  )

  it.scopedLive("leaves no real socket open after a fault", () =>
    Effect.gen(function* () {
      const server = yield* httpServer((_, response) => response.write(BODY.repeat(20)))
      const results = yield* Effect.replicateEffect(drain(Client.stream(Request.get(server.url))), 10)
      const reasons = results.map(({ error }) => error?._tag === "RequestError" && error.reason)
      expect(new Set(reasons)).toEqual(new Set(["Io", "Truncated"]))
      yield* eventually(() => server.sockets.length === 10 && server.openCount() === 0)
    }).pipe(Effect.provide(Layer.provide(FaultyTransport.layer({ resetRate: 0.5, cutRate: 1 }), NodeTransport.layer)))
  )
})
