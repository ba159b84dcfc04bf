import { describe, expect } from "@effect/vitest"
import { Clock, Effect, Fiber, Stream } from "effect"
import { Client, CookieJar, FakeTransport, HttpCache, NodeTransport, Request, Response } from "effect-requests"
import { collectText } from "../../support/samples/data.js"
import { fork, TestClock } from "../../support/effect/runtime.js"
import { it } from "../../support/effect/it.js"
import { eventually, httpServer } from "../../support/servers/http.js"
import { fastForward } from "../../support/timeline.js"
import { cached, FRESH, type Harness, page } from "./harness.js"

const SLOW = { headers: FRESH, delay: 100 }
const ALL = { concurrency: "unbounded" } as const

/** Starts the requests a millisecond apart, and gives each one's body or error, and when it came. */
const race = ({ text }: Harness, ...requests: ReadonlyArray<Request.Request>) =>
  Effect.flatMap(Clock.currentTimeMillis, (start) => {
    const timed = (request: Request.Request, at: number) =>
      Effect.zipWith(
        Effect.match(Effect.delay(text(request), at), { onSuccess: (body) => body, onFailure: ({ _tag }) => _tag }),
        Clock.currentTimeMillis,
        (outcome, now) => `${outcome}@${now - start}`
      )
    return Effect.map(fastForward(Effect.forEach(requests, timed, ALL), "20 seconds"), (all) => all.join(" "))
  })

describe("concurrent misses", () => {
  it.effect.each([0, 100])("make one request, which takes %i ms", (delay) =>
    Effect.gen(function* () {
      const { text, fake } = yield* cached({ headers: FRESH, delay })
      const texts = yield* fastForward(Effect.forEach(Array.from({ length: 30 }), () => text(), ALL))
      expect([new Set(texts), fake.requests.length]).toEqual([new Set(["1"]), 1])
    })
  )

  it.effect("make one conditional request for a stale entry", () =>
    Effect.gen(function* () {
      const headers = { ...FRESH, ETag: '"a"' }
      const harness = yield* cached([{ headers }, { status: 304, headers, delay: 100 }])
      yield* Effect.andThen(harness.text(), TestClock.adjust("1 hour"))
      expect([yield* race(harness, page, page), harness.fake.requests.length]).toEqual(["1@100 1@100", 2])
    })
  )

  it.effect("neither share nor wait between users", () =>
    Effect.gen(function* () {
      const users = ["ann", "bob", "ann"].map((token) => Request.bearerToken(page, token))
      expect(yield* race(yield* cached(SLOW), ...users)).toBe("1@100 2@101 1@100")
    })
  )

  it.effect("do not share a response that varies by a header in which they differ", () =>
    Effect.gen(function* () {
      const harness = yield* cached({ ...SLOW, headers: { ...FRESH, Vary: "X-Team" } })
      expect(yield* race(harness, page, Request.setHeader(page, "X-Team", "b"))).toBe("1@100 2@200")
    })
  )

  it.effect("do not get the first one's failure or deadline", () =>
    Effect.gen(function* () {
      const failing = yield* cached([{ ...FakeTransport.requestError(), delay: 50 }, SLOW])
      expect(yield* race(failing, page, page)).toBe("RequestError@50 2@150")
      expect(yield* race(yield* cached(SLOW), Request.deadline(page, 30), page)).toBe("TimeoutError@30 2@130")
    })
  )

  it.effect.each([
    [0, "2"],
    [1, "1"]
  ] as const)("leave the other untouched when number %i is interrupted", ([at, expected]) =>
    Effect.gen(function* () {
      const { text } = yield* cached(SLOW)
      const start = Effect.tap(fork(text()), () => TestClock.adjust(1))
      const fibers = [yield* start, yield* start] as const
      yield* Fiber.interrupt(fibers[at])
      expect(yield* fastForward(Fiber.join(fibers[at === 0 ? 1 : 0]), 100)).toBe(expected)
    })
  )

  const endless = Stream.concat(Stream.make("x"), Stream.never)
  it.effect.each<[string, FakeTransport.Reply]>([
    ["no-store", { headers: { "Cache-Control": "no-store" } }],
    ["no freshness", { headers: { ETag: '"a"' } }],
    ["a transient status", { status: 503, headers: FRESH }],
    ["too long a body", { headers: { ...FRESH, "Content-Length": 99_000_000 } }],
    ["an event stream", { headers: { ...FRESH, "Content-Type": "text/event-stream" } }]
  ])("stop waiting at a head with %s", ([, reply]) =>
    Effect.gen(function* () {
      const harness = yield* cached([{ ...reply, body: endless, delay: 100 }, {}])
      expect(yield* race(harness, Request.deadline(page, 9000), page)).toBe("TimeoutError@9000 2@100")
    })
  )

  it.effect("do not wait again for an entry that could not be reused, until one can", () =>
    Effect.gen(function* () {
      const brief = { headers: { "Cache-Control": "max-age=5" }, delay: 100 }
      const harness = yield* cached([{}, brief])
      yield* harness.text()
      expect(yield* race(harness, page, page)).toBe("2@100 3@101")
      expect(yield* race(harness, page, page)).toBe("4@100 4@100")
    })
  )

  it.scoped("do not wait for a body that the first one streams", () =>
    Effect.gen(function* () {
      const harness = yield* cached([{ ...SLOW, body: endless }, {}])
      yield* fork(Effect.provide(harness.client.open(page), harness.fake.layer))
      yield* TestClock.adjust(1)
      expect(yield* race(harness, page)).toBe("2@99")
    })
  )

  it.effect.each<[HttpCache.Options, Request.Request, string]>([
    [{}, page, "2@2001"],
    [{ coalesceTimeout: 0 }, page, "2@1"],
    [{}, Request.deadline(page, 500), "2@51"],
    [{}, Request.setHeader(page, "Cache-Control", "no-cache"), "2@1"]
  ])("wait only so long behind a body that never ends: %#", ([options, second, expected]) =>
    Effect.gen(function* () {
      const harness = yield* cached([{ headers: FRESH, body: endless }, {}], options)
      expect(yield* race(harness, Request.deadline(page, 9000), second)).toBe(`TimeoutError@9000 ${expected}`)
    })
  )
})

describe("stale-while-revalidate", () => {
  const headers = { "Cache-Control": "max-age=10, stale-while-revalidate=100", ETag: '"a"' }
  const stale = (later: ReadonlyArray<FakeTransport.Reply>, options: HttpCache.Options = {}, first = headers) =>
    Effect.tap(cached([{ headers: first }, ...later], options), ({ text }) =>
      Effect.andThen(text(), TestClock.adjust("10 seconds"))
    )

  it.effect("answers at once and revalidates once, past the caller's deadline", () =>
    Effect.gen(function* () {
      const harness = yield* stale([SLOW])
      const first = yield* harness.send(Request.deadline(page, 20))
      expect(first.headers.get("cache-status")).toBe("effect-requests; hit; detail=stale-while-revalidate")
      expect(yield* race(harness, page, page)).toBe("1@0 1@1")
      expect(yield* harness.text()).toBe("2")
      expect(harness.fake.requests.map((sent) => sent.headers.get("if-none-match"))).toEqual([undefined, '"a"'])
    })
  )

  it.effect("goes on after the scope of a streamed call has closed", () =>
    Effect.gen(function* () {
      const { client, fake, text } = yield* stale([SLOW])
      expect(yield* Effect.provide(collectText(client.stream(page)), fake.layer)).toBe("1")
      yield* TestClock.adjust(100)
      expect([yield* text(), fake.requests.length]).toEqual(["2", 2])
    })
  )

  it.effect("waits for the server past the window, and where the response, the request or an option says so", () =>
    Effect.gen(function* () {
      const late = yield* Effect.tap(stale([SLOW]), () => TestClock.adjust("100 seconds"))
      const strict = { ...headers, "Cache-Control": `${headers["Cache-Control"]}, must-revalidate` }
      expect([
        yield* race(late, page),
        yield* race(yield* stale([SLOW], {}, strict), page),
        yield* race(yield* stale([SLOW]), Request.setHeader(page, "Cache-Control", "max-age=5")),
        yield* race(yield* stale([SLOW]), Request.cookieJar(page, yield* CookieJar.make())),
        yield* race(yield* stale([SLOW], { staleWhileRevalidate: false }), page)
      ]).toEqual(Array(5).fill("2@100"))
    })
  )

  it.effect("gives up a revalidation that hangs or fails, and tries again at the next call", () =>
    Effect.gen(function* () {
      const harness = yield* stale([{ delay: "1 hour" }, FakeTransport.requestError(), SLOW], {
        revalidateTimeout: 500
      })
      const textAfter = (millis: number) => Effect.tap(harness.text(), () => TestClock.adjust(millis))
      expect(yield* Effect.forEach([499, 1, 1, 100, 0], textAfter)).toEqual(["1", "1", "1", "1", "4"])
    })
  )

  it.effect("stops reading a body that is too large to store, and drops the entry", () =>
    Effect.gen(function* () {
      const body = Stream.concat(Stream.make("x".repeat(2000)), Stream.never)
      const { text } = yield* stale([{ headers, body }, {}], { maxEntrySize: 1000 })
      expect([yield* text(), yield* Effect.andThen(TestClock.adjust(1), text())]).toEqual(["1", "3"])
    })
  )

  it.effect("runs at most 64 at once, and makes further calls wait for the server", () =>
    Effect.gen(function* () {
      const pages = Array.from({ length: 65 }, (_, at) => Request.setQuery(page, { at }))
      const { send } = yield* cached((sent) =>
        sent.headers.has("if-none-match") && !sent.path.endsWith("=64") ? SLOW : { headers }
      )
      yield* Effect.andThen(
        Effect.forEach(pages, (one) => send(one)),
        TestClock.adjust("10 seconds")
      )
      const responses = yield* Effect.forEach(pages, (one) => send(one))
      expect(responses.filter((got) => got.headers.has("cache-status"))).toHaveLength(64)
    })
  )
})

it.scopedLive("both work on sockets", () =>
  Effect.gen(function* () {
    let served = 0
    const { url } = yield* httpServer((_, response) => {
      const age = ++served === 1 ? 0 : 100
      response.writeHead(200, { "Cache-Control": `max-age=${age}, stale-while-revalidate=100` }).end(`${served}`)
    })
    const client = Client.useEachHop(Client.make(), yield* HttpCache.make({ coalesceTimeout: "1 minute" }))
    const text = (path: string) => Effect.map(client.send(Request.get(url + path)), Response.text)
    const streamed = collectText(client.stream(Request.get(`${url}/a`)))
    expect([yield* text("/a"), yield* streamed]).toEqual(["1", "1"])
    yield* eventually(() => served === 2)
    yield* Effect.repeat(Effect.delay(text("/a"), 5), { until: (body) => body === "2" })
    const before = served
    yield* Effect.forEach(Array.from({ length: 20 }), () => text("/b"), ALL)
    expect(served).toBe(before + 1)
  }).pipe(Effect.provide([NodeTransport.layer, HttpCache.layerMemory()]))
)
