import { expect, it } from "@effect/vitest"
import { Duration, Effect, Fiber, Schedule } from "effect"
import { Client, RateLimit, Request, Retry } from "effect-requests"
import { MAX_ORIGINS } from "../../../src/interceptors/perOrigin.js"
import { fork, TestClock } from "../../support/effect/runtime.js"
import { visitOrigins } from "../../support/servers/origins.js"
import { fastForward, timedFake } from "../../support/timeline.js"

const setUp = (options: RateLimit.Options, fake = timedFake(), base = Client.make()) =>
  Effect.map(RateLimit.make(options), (limiter) => {
    const client = Client.useEachHop(base, limiter)
    const send = (request: Request.Request) => Effect.provide(client.send(request), fake.layer)
    const get = (url = "http://a.test/") => send(Request.get(url))
    const atOnce = (urls: Array<string>) => fastForward(Effect.forEach(urls, get, { concurrency: "unbounded" }))
    return { limiter, fake, send, get, atOnce }
  })

it.effect("lets `limit` requests start in each interval, in the order in which they came", () =>
  Effect.gen(function* () {
    const { fake, atOnce } = yield* setUp({ limit: 3 })
    const urls = Array.from({ length: 8 }, (_, index) => `http://a.test/${index}`)
    yield* atOnce(urls)
    expect(fake.times).toEqual([0, 0, 0, 1000, 1000, 1000, 2000, 2000])
    expect(fake.requests.map(({ url }) => url)).toEqual(urls)
  })
)

it.effect("holds for every stretch of time, and saves nothing up while idle", () =>
  Effect.gen(function* () {
    const { fake, get } = yield* setUp({ limit: 2, interval: "10 seconds" })
    const arrivals = [0, 9, 10, 10, 100, 100, 100].map((second) => Effect.delay(get(), Duration.seconds(second)))
    yield* fastForward(Effect.all(arrivals, { concurrency: "unbounded" }))
    expect(fake.times.map((time) => time / 1000)).toEqual([0, 9, 10, 19, 100, 100, 110])
  })
)

it.effect("counts each origin apart, however it is spelled", () =>
  Effect.gen(function* () {
    const { fake, atOnce } = yield* setUp({ limit: 1 })
    yield* atOnce(["http://a.test/", "http://b.test/", "https://a.test/", "http://a.test:81/", "http://A.test:80/x"])
    expect(fake.times).toEqual([0, 0, 0, 0, 1000])
  })
)

it.effect("counts redirects and retries when it is on each hop", () =>
  Effect.gen(function* () {
    const fake = timedFake({ status: 302, headers: { Location: "/b" } }, { status: 503 }, {})
    const retrying = Client.use(Client.make(), Retry.transient({ schedule: Schedule.once }))
    yield* fastForward((yield* setUp({ limit: 1 }, fake, retrying)).get())
    expect(fake.times).toEqual([0, 1000, 2000])
  })
)

it.effect("gives the permit of an interrupted request to the next in the queue", () =>
  Effect.gen(function* () {
    const { fake, get } = yield* setUp({ limit: 1 })
    const fibers = yield* Effect.forEach([0, 1, 2, 3, 4], (index) => fork(get(`http://a.test/${index}`)))
    yield* TestClock.adjust(500)
    yield* Fiber.interruptAll(fibers.filter((_, index) => index % 2 === 1))
    yield* TestClock.adjust("1 minute")
    expect(fake.requests.map(({ path }) => path)).toEqual(["/0", "/2", "/4"])
    expect(fake.times).toEqual([0, 1000, 2000])
  })
)

it.effect("counts the wait against the deadline, but not against the timeout", () =>
  Effect.gen(function* () {
    const { send, get } = yield* setUp({ limit: 1, interval: "1 minute" })
    const request = Request.get("http://a.test/").pipe(Request.timeout("1 second"))
    yield* get()
    const error = yield* fastForward(Effect.flip(send(Request.deadline(request, "5 seconds"))), "5 seconds")
    expect(error).toMatchObject({ phase: "total" })
    expect((yield* fastForward(send(request), "55 seconds")).status).toBe(200)
  })
)

it.effect("forgets the origin that was used longest ago, but never one with a line", () =>
  Effect.gen(function* () {
    const { limiter, fake, get } = yield* setUp({ limit: 1 })
    yield* Effect.all([get("http://idle.test/"), get("http://busy.test/")])
    yield* fork(get("http://busy.test/"))
    yield* TestClock.adjust(0)
    yield* visitOrigins(limiter, MAX_ORIGINS)
    yield* get("http://idle.test/")
    yield* fastForward(get("http://busy.test/"))
    expect(fake.times.slice(-3)).toEqual([0, 1000, 2000])
  })
)

it.effect("leaves a bad URL to fail as it would", () =>
  Effect.gen(function* () {
    const client = Client.use(Client.make(), yield* RateLimit.make({ limit: 1 }))
    const error = yield* Effect.flip(Effect.provide(client.send(Request.get("nowhere")), timedFake().layer))
    expect(error).toMatchObject({ reason: "InvalidUrl" })
  })
)

it.effect.each([
  ["limit", { limit: 0 }],
  ["limit", { limit: 0.5 }],
  ["limit", {}],
  ["interval", { limit: 1, interval: 0 }],
  ["interval", { limit: 1, interval: Infinity }]
] as const)("refuses a wrong option by name: %j", ([name, options]) =>
  Effect.gen(function* () {
    const error = yield* Effect.flip((yield* setUp(options as RateLimit.Options)).get())
    expect(error).toMatchObject({ reason: "InvalidRequest" })
    expect(error.message).toContain(`RateLimit's ${name} must be`)
  })
)
