import { describe, expect, it } from "@effect/vitest"
import { Clock, Effect } from "effect"
import { Client, type FakeTransport, HttpCache, RateLimit, Request, Response } from "effect-requests"
import { TestClock } from "../../support/effect/runtime.js"
import { fastForward, timedFake } from "../../support/timeline.js"

const page = Request.get("http://a.test/")
const ADAPTIVE = { limit: Infinity, interval: 700, adaptive: true }
const busy = (seconds: number) => ({ status: 429, headers: { "Retry-After": seconds } })
const clientWith = (options: RateLimit.Options) =>
  Effect.map(RateLimit.make(options), (limit) => Client.useEachHop(Client.make(), limit))

const timesOf = (fake: ReturnType<typeof timedFake>, ...calls: Array<ReturnType<Client.Client<unknown>["send"]>>) =>
  Effect.as(
    fastForward(
      Effect.provide(
        Effect.forEach(calls, (call) => Effect.ignore(call)),
        fake.layer
      )
    ),
    fake.times
  )

describe("adaptive", () => {
  const DATE = { Date: "Sun, 09 Sep 2001 01:46:40 GMT" }
  it.effect.each<[FakeTransport.Reply, number]>([
    [busy(5), 5000],
    [busy(9999), 60_000],
    [{ status: 429 }, 700],
    [{ status: 503, headers: { "Retry-After": 2 } }, 2000],
    [{ status: 503 }, 0],
    [{ status: 202, headers: { "Retry-After": 2 } }, 0],
    [{ headers: { RateLimit: `"a,;r=0";r=5;t=9, "burst";r=0;t=3` } }, 3000],
    [{ headers: { RateLimit: "limit=10, remaining=0, reset=4" } }, 4000],
    [{ headers: { "RateLimit-Remaining": 0, "RateLimit-Reset": 6 } }, 6000],
    [{ headers: { "RateLimit-Remaining": 1, "RateLimit-Reset": 6 } }, 0],
    [{ headers: { "RateLimit-Remaining": 0, "RateLimit-Reset": "soon" } }, 0],
    [{ status: 403, headers: { ...DATE, "X-RateLimit-Remaining": 0, "X-RateLimit-Reset": 1_000_000_008 } }, 8000],
    [{ headers: { ...DATE, "X-RateLimit-Remaining": 0, "X-RateLimit-Reset": 1_000_000_000_250 } }, 250]
  ])("after %j, pauses that origin alone", ([reply, pause]) =>
    Effect.gen(function* () {
      const { send } = yield* clientWith(ADAPTIVE)
      const times = yield* timesOf(timedFake(reply, {}), send(page), send(Request.get("http://b.test/")), send(page))
      expect(times).toEqual([0, 0, pause])
    })
  )

  it.effect("is off unless it is asked for", () =>
    Effect.gen(function* () {
      const { send } = yield* clientWith({ limit: 10 })
      expect(yield* timesOf(timedFake(busy(5)), send(page), send(page))).toEqual([0, 0])
    })
  )

  it.effect("holds those that already wait, and is not shortened by a later response", () =>
    Effect.gen(function* () {
      const { send } = yield* clientWith({ limit: 2, adaptive: true })
      const fake = timedFake({ ...busy(5), delay: 10 }, { ...busy(1), delay: 20 }, {})
      yield* fastForward(Effect.provide(Effect.forEach([page, page, page], send, { concurrency: 3 }), fake.layer))
      expect(fake.times).toEqual([0, 0, 5010])
    })
  )

  it.effect("learns from a status that was made an error", () =>
    Effect.gen(function* () {
      const { send } = Client.useEachHop(yield* clientWith(ADAPTIVE), (request, next) =>
        Effect.flatMap(next(request), Response.filterStatusOk)
      )
      expect(yield* timesOf(timedFake(busy(5), {}), send(page), send(page))).toEqual([0, 5000])
    })
  )

  it.effect("learns nothing from a cache hit", () =>
    Effect.gen(function* () {
      const cache = yield* Effect.provide(HttpCache.make(), HttpCache.layerMemory())
      const { send } = Client.useEachHop(yield* clientWith(ADAPTIVE), cache)
      const fake = timedFake({ headers: { "Cache-Control": "max-age=99", RateLimit: "a;r=0;t=3" } })
      expect(yield* timesOf(fake, send(page), send(page), send(Request.get("http://a.test/b")))).toEqual([0, 3000])
    })
  )
})

describe("a store", () => {
  const makeStore = (): RateLimit.Store => {
    const starts: Array<number> = []
    let pausedUntil = 0
    return {
      take: (_, limit, interval) =>
        Effect.map(Clock.currentTimeMillis, (now) => {
          const wait = Math.max(0, pausedUntil - now, (starts.at(-limit) ?? -Infinity) + interval - now)
          if (wait === 0) starts.push(now)
          return wait
        }),
      pause: (_, millis) => Effect.map(Clock.currentTimeMillis, (now) => (pausedUntil = now + millis))
    }
  }

  it.effect("shares the count and the pauses between limiters", () =>
    Effect.gen(function* () {
      const options = { limit: 2, adaptive: true, store: makeStore() }
      const [a, b] = [(yield* clientWith(options)).send(page), (yield* clientWith(options)).send(page)]
      expect(yield* timesOf(timedFake({}, {}, busy(5), {}), a, b, a, b)).toEqual([0, 0, 1000, 6000])
    })
  )

  it.effect.each<[string, () => unknown]>([
    ["is down", () => Effect.fail(new Error("is down"))],
    ["dies", () => Effect.die("dies")],
    ["no answer within 2000 ms", () => Effect.never],
    ["must return Effects", () => Promise.resolve(0)],
    ["must give a number", () => Effect.succeed("0")]
  ])("sends nothing if take fails: %s", ([message, take]) =>
    Effect.gen(function* () {
      const fake = timedFake()
      const { send } = yield* clientWith({ limit: 1, store: { ...makeStore(), take: take as never } })
      const error = yield* fastForward(Effect.flip(Effect.provide(send(page), fake.layer)))
      expect([error._tag, error.message, fake.times]).toEqual(["RequestError", expect.stringContaining(message), []])
    })
  )

  it.effect("keeps the response, and pauses this process, if pause fails", () =>
    Effect.gen(function* () {
      const fake = timedFake(busy(5), {})
      const store = { ...makeStore(), pause: () => Effect.fail("is down") }
      const { send } = yield* clientWith({ limit: 9, adaptive: true, store })
      expect((yield* Effect.provide(send(page), fake.layer)).status).toBe(429)
      yield* TestClock.adjust(1)
      expect(yield* timesOf(fake, send(page))).toEqual([0, 5000])
    })
  )

  it.effect.each<[string, object]>([
    ["adaptive", { adaptive: "yes" }],
    ["maxPause", { maxPause: Infinity }],
    ["store", { store: null }],
    ["storeTimeout", { storeTimeout: 0 }],
    ["limit", { limit: Infinity, store: makeStore() }]
  ])("refuses a wrong %s", ([name, options]) =>
    Effect.gen(function* () {
      const { send } = yield* clientWith({ limit: 1, ...options })
      expect((yield* Effect.flip(Effect.provide(send(page), timedFake().layer))).message).toContain(`'s ${name} must`)
    })
  )
})
