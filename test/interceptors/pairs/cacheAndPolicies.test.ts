import { describe, expect, it } from "@effect/vitest"
import { Clock, Effect, Fiber, Schedule } from "effect"
import { Client, HttpCache, Logging, RateLimit, Request, Response, Retry } from "effect-requests"
import { fork, TestClock } from "../../support/effect/runtime.js"
import { withLogs } from "../../support/logs.js"
import { fastForward, timedFake } from "../../support/timeline.js"
import { cached, FRESH, page, storeOn } from "../cache/harness.js"
import { COOLDOWN, type Feature, makeRig, type Setup } from "./rig.js"

const DOWN = { status: 503 }
const STALE = { headers: { "Cache-Control": "max-age=0, stale-if-error=9999" }, body: "stale" }
const makeCache = Effect.provide(HttpCache.make(), HttpCache.layerMemory())

describe.each(["use", "useEachHop"] as const)("with %s", (place) => {
  const inOrder = (...names: Array<Feature>): Setup => ({
    features: names.map((name) => ({ name, place })),
    isStreamed: false
  })

  it.effect("a Retry inside the cache has its turn before a stale response is served", () =>
    Effect.gen(function* () {
      const { get, times } = yield* makeRig(inOrder("HttpCache", "Retry"), [STALE, DOWN, DOWN, DOWN, { body: "new" }])
      expect([yield* get(), yield* get(), times.length, yield* get()]).toEqual(["stale", "stale", 3, "new"])
    })
  )

  it.effect("a Retry outside the cache takes the stale response", () =>
    Effect.gen(function* () {
      const { get, times } = yield* makeRig(inOrder("Retry", "HttpCache"), [STALE, DOWN])
      expect([yield* get(), yield* get(), times.length]).toEqual(["stale", "stale", 2])
    })
  )

  describe.each([
    ["HttpCache", "CircuitBreaker"],
    ["CircuitBreaker", "HttpCache"]
  ] as const)("%s and then %s", (...names) => {
    it.effect("failures open the circuit though stale responses hide them, and those are served on", () =>
      Effect.gen(function* () {
        const { get, times } = yield* makeRig(inOrder(...names), [STALE, DOWN])
        expect(yield* Effect.replicateEffect(get(), 5)).toEqual(Array<string>(5).fill("stale"))
        expect([times.length, yield* get("/other"), times.length]).toEqual([3, "CircuitOpenError", 3])
      })
    )

    it.effect("a hit neither resets the count nor closes the circuit", () =>
      Effect.gen(function* () {
        const lasting = { headers: { "Cache-Control": "max-age=99999" }, body: "hit" }
        const { get } = yield* makeRig(inOrder(...names), [lasting, DOWN])
        const round = Effect.all([get(), get("/other")])
        expect((yield* Effect.replicateEffect(round, 3)).join()).toBe("hit,503,hit,503,hit,CircuitOpenError")
        yield* TestClock.adjust(COOLDOWN)
        expect((yield* Effect.replicateEffect(round, 2)).join()).toBe("hit,503,hit,CircuitOpenError")
      })
    )
  })

  it.effect("a hit uses no permit of a rate limit inside the cache", () =>
    Effect.gen(function* () {
      const { get } = yield* makeRig(inOrder("HttpCache", "RateLimit"), [{ headers: FRESH }])
      expect(yield* fastForward(Effect.andThen(Effect.replicateEffect(get(), 3), Clock.currentTimeMillis))).toBe(0)
    })
  )

  it.effect("an open circuit uses no permit of a rate limit between it and the cache", () =>
    Effect.gen(function* () {
      const { get } = yield* makeRig(inOrder("CircuitBreaker", "RateLimit", "HttpCache"), [DOWN])
      expect(yield* fastForward(Effect.andThen(Effect.replicateEffect(get(), 5), Clock.currentTimeMillis))).toBe(1000)
    })
  )

  it.effect("the cache and a rate limit inside it hold for a request that an interceptor builds anew", () =>
    Effect.gen(function* () {
      const client = Client.make().pipe(
        Client[place](yield* makeCache),
        Client[place](yield* RateLimit.make({ limit: 1 })),
        Client[place]((request, next) => next(Request.get(request.url)))
      )
      const fake = timedFake({}, { headers: FRESH })
      yield* fastForward(Effect.provide(Effect.replicateEffect(client.send(page), 3), fake.layer))
      expect(fake.times).toEqual([0, 1000])
    })
  )

  it.effect("Logging inside the cache logs only what the server answers", () =>
    Effect.gen(function* () {
      const client = Client.make().pipe(Client[place](yield* makeCache), Client[place](Logging.interceptor()))
      const reads = Effect.replicateEffect(client.send(page), 3)
      const fake = timedFake({ headers: { ETag: '"a"' } }, { status: 304, headers: FRESH })
      const [, logs] = yield* withLogs(Effect.provide(reads, fake.layer))
      expect(logs).toEqual([expect.stringContaining("answered 200"), expect.stringContaining("answered 304")])
    })
  )

  it.effect("retries inside the cache stop in time for the stale response to beat the deadline", () =>
    Effect.gen(function* () {
      const retry = Retry.transient({ schedule: Schedule.spaced("1 second") })
      const client = Client.make({ deadline: 2500 }).pipe(Client[place](yield* makeCache), Client[place](retry))
      const fake = timedFake(STALE, DOWN)
      const reads = Effect.provide(Effect.replicateEffect(Effect.map(client.send(page), Response.text), 2), fake.layer)
      expect([yield* fastForward(reads), fake.times]).toEqual([
        ["stale", "stale"],
        [0, 0, 1000, 2000]
      ])
    })
  )
})

describe("a store that stalls", () => {
  const post = Request.setMethod(page, "POST")
  const stalled = { ...storeOn(new Map()), get: () => Effect.never }

  it.effect.each([page, post])("leaves a call time to succeed within its deadline", (request) =>
    Effect.gen(function* () {
      const { text } = yield* cached({ headers: FRESH }, { store: stalled })
      const call = Effect.zip(text(Request.deadline(request, 400)), Clock.currentTimeMillis)
      expect((yield* fastForward(withLogs(call)))[0]).toEqual(["1", 200])
    })
  )

  it.effect("does not hold a POST past its deadline, whose URL is a miss until it is invalidated", () =>
    Effect.gen(function* () {
      const items = storeOn(new Map())
      const store = { ...items, remove: (key: string) => Effect.delay(items.remove(key), 1500) }
      const { text } = yield* cached([{ headers: FRESH }, { delay: 9000 }, {}], { store })
      yield* text()
      const timedOut = Effect.zip(Effect.flip(text(Request.deadline(post, 400))), Clock.currentTimeMillis)
      expect(yield* fastForward(Effect.zip(timedOut, text()))).toMatchObject([[{ phase: "total" }, 400], "3"])
      expect(yield* text()).toBe("4")
    })
  )

  it.effect("is given up after storeTimeout in an uninterruptible region, and lets no interruption in", () =>
    Effect.gen(function* () {
      const { text, fake } = yield* cached({}, { store: stalled })
      const reading = yield* fork(Effect.uninterruptible(withLogs(text())))
      yield* TestClock.adjust(1000)
      yield* fastForward(Fiber.interrupt(reading), 1000)
      expect(fake.requests).toHaveLength(1)
    })
  )
})

it.effect("a response's request can be sent again without the cache that it passed", () =>
  Effect.gen(function* () {
    const { send, fake } = yield* cached({ headers: FRESH })
    const { request } = yield* send()
    expect(Response.text(yield* Effect.provide(Client.send(request), fake.layer))).toBe("2")
  })
)

it.effect("a stale response is served for a 503 whose body cannot be read", () =>
  Effect.gen(function* () {
    const { text } = yield* cached([STALE, { ...DOWN, headers: { "Content-Encoding": "gzip" }, body: "not gzip" }])
    expect([yield* text(), yield* text()]).toEqual(["stale", "stale"])
  })
)

it.effect("a redirect whose body was dropped is no hit for a caller who wants that body", () =>
  Effect.gen(function* () {
    const moved = { status: 301, headers: { ...FRESH, Location: "/b" }, body: "moved" }
    const { text } = yield* cached(({ path }) => (path === "/b" ? {} : moved))
    yield* text()
    expect(yield* text(Request.maxRedirects(page, 0))).toBe("moved")
  })
)
