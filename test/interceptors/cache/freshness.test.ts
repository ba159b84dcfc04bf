import { describe, expect, it } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { FakeTransport, type Headers, Request, Response } from "effect-requests"
import { fork, merge, TestClock } from "../../support/effect/runtime.js"
import { cached, FRESH, page, textsOf } from "./harness.js"

const START = Date.UTC(2030, 0, 10)
const at = (seconds: number): string => new Date(START + seconds * 1000).toUTCString()
const control = (value: string) => ({ "Cache-Control": value })
const asking = (value: string) => Request.setHeader(page, "Cache-Control", value)

describe("how long a response is reused", () => {
  const lifetimes: ReadonlyArray<[name: string, headers: Headers.Input, seconds: number, status?: number]> = [
    ["max-age", FRESH, 100],
    ["max-age in capitals and quotes", control('MAX-AGE="100"'), 100],
    ["max-age with must-revalidate", control("max-age=100, must-revalidate"), 100],
    ["the first of two max-ages", control("max-age=100, max-age=900"), 100],
    ["max-age beside a quoted look-alike", control('max-age=100, note="a, max-age=900, no-store"'), 100],
    ["max-age over Expires and s-maxage", { ...control("private, s-maxage=5, max-age=100"), Expires: at(900) }, 100],
    ["a max-age that is no count", { ...control("max-age=100x"), Expires: at(900) }, 0],
    ["no-store in capitals", control("max-age=100, No-Store"), 0],
    ["no-store behind an open quote", control('max-age=100, a="b, no-store'), 0],
    ["no-cache", control("max-age=100, NO-CACHE"), 0],
    ["Pragma alone", { Pragma: "no-cache", Expires: at(100) }, 0],
    ["Expires", { Expires: at(100) }, 100],
    ["Expires from a server whose clock is ahead", { Date: at(5000), Expires: at(5100) }, 100],
    ["an Expires that is no HTTP date", { Expires: "2099-01-01", "Last-Modified": at(-1000) }, 0],
    ["Age", { ...FRESH, Age: "30, 90" }, 70],
    ["an Age that is no count", { ...FRESH, Age: "30.5" }, 100],
    ["an old Date", { ...FRESH, Date: at(-40) }, 60],
    ["a tenth of the time since Last-Modified", { "Last-Modified": at(-1000) }, 100],
    ["immutable alone", control("immutable"), 0],
    ["nothing", {}, 0],
    ["a 404 with Last-Modified", { "Last-Modified": at(-1000) }, 100, 404],
    ["a 403 with Last-Modified", { "Last-Modified": at(-1000) }, 0, 403],
    ["a 403 with max-age", FRESH, 100, 403],
    ["a challenge", FRESH, 0, 401],
    ["a 206", FRESH, 0, 206],
    ["an unknown status that must be understood", control("max-age=100, must-understand"), 0, 288],
    ["Vary with a star", { ...FRESH, Vary: "Accept, *" }, 0]
  ]
  it.effect.each(lifetimes)("%s", ([, headers, seconds, status]) =>
    Effect.gen(function* () {
      yield* TestClock.setTime(START)
      const { text } = yield* cached({ status, headers })
      yield* text()
      if (seconds > 0) {
        yield* TestClock.adjust(seconds * 1000 - 1)
        expect(yield* text()).toBe("1")
        yield* TestClock.adjust(1)
      }
      expect(yield* text()).toBe("2")
    })
  )

  it.effect("the time that the response took counts towards its age", () =>
    Effect.gen(function* () {
      const { send } = yield* cached({ headers: { ...FRESH, Age: 10 }, delay: "20 seconds" })
      const first = yield* fork(send())
      yield* TestClock.adjust("25 seconds")
      yield* Fiber.join(first)
      expect((yield* send()).headers.getAll("age")).toEqual(["35"])
    })
  )

  it.effect("an entry from the far future is stale", () =>
    Effect.gen(function* () {
      const { text } = yield* cached({ headers: FRESH })
      yield* Effect.andThen(TestClock.setTime(START), text())
      yield* TestClock.setTime(0)
      expect(yield* text()).toBe("2")
    })
  )
})

describe("a request's own directives", () => {
  const cases: ReadonlyArray<[asked: string, stored: string, age: number, body: string]> = [
    ["No-Cache", "max-age=100", 0, "2"],
    ["max-age=0", "max-age=100", 0, "2"],
    ["max-age=10", "max-age=100", 10, "1"],
    ["max-age=10", "max-age=100", 11, "2"],
    ["min-fresh=50", "max-age=100", 40, "1"],
    ["min-fresh=50", "max-age=100", 60, "2"],
    ["max-stale", "max-age=100", 9000, "1"],
    ["max-stale=50", "max-age=100", 140, "1"],
    ["max-stale=50", "max-age=100", 160, "2"],
    ["max-stale", "max-age=100, must-revalidate", 101, "2"],
    ["max-stale", "no-cache", 0, "2"],
    ["only-if-cached", "max-age=100", 0, "1"]
  ]
  it.effect.each(cases)("%s, of %s at age %i", ([asked, stored, age, body]) =>
    Effect.gen(function* () {
      const { text } = yield* cached({ headers: { ...control(stored), ETag: '"a"' } })
      yield* Effect.andThen(text(), TestClock.adjust(age * 1000))
      expect(yield* text(asking(asked))).toBe(body)
    })
  )

  it.effect("no-store neither reads nor writes", () =>
    Effect.gen(function* () {
      const harness = yield* cached({ headers: FRESH })
      expect(yield* textsOf(harness, asking("no-store"), page, asking("no-store"), page)).toBe("1 2 3 2")
    })
  )

  it.effect("only-if-cached is a 504 on a miss, with nothing sent", () =>
    Effect.gen(function* () {
      const { send, fake } = yield* cached({ headers: FRESH })
      expect((yield* send(asking("only-if-cached"))).status).toBe(504)
      expect(fake.requests).toEqual([])
    })
  )
})

describe("revalidation", () => {
  const tagged = { ...control("no-cache"), ETag: '"a"' }

  it.effect("a 304 renews the headers and the lifetime, and keeps the body and what describes it", () =>
    Effect.gen(function* () {
      yield* TestClock.setTime(START)
      const old = { ...tagged, "Last-Modified": at(-5), Date: at(0), Age: 500, "Content-Length": 1, A: "1", B: "1" }
      const { send, fake } = yield* cached([
        { headers: old },
        { status: 304, headers: { ...FRESH, ETag: 'W/"a"', "Content-Length": 0, B: "2", C: "2" } }
      ])
      yield* Effect.andThen(send(), TestClock.adjust("1 hour"))
      for (const response of [yield* send(), yield* send()]) {
        expect([response.status, Response.text(response)]).toEqual([200, "1"])
        expect(["a", "b", "c", "content-length"].map((name) => response.headers.get(name)).join()).toBe("1,2,2,1")
      }
      expect(
        fake.requests.map(({ headers }) => [headers.get("if-none-match"), headers.get("if-modified-since")])
      ).toEqual([
        [undefined, undefined],
        ['"a"', at(-5)]
      ])
    })
  )

  it.effect("a 304 for another version is followed by a plain request", () =>
    Effect.gen(function* () {
      const harness = yield* cached([{ headers: tagged }, { status: 304, headers: { ETag: '"b"' } }, {}])
      expect(yield* textsOf(harness, page, page)).toBe("1 3")
      expect(harness.fake.requests[2]?.headers.has("if-none-match")).toBe(false)
    })
  )

  it.effect("a validator that cannot be sent is left out", () =>
    Effect.gen(function* () {
      const harness = yield* cached({ headers: { ...FRESH, ETag: '"a\x01"' } })
      expect(yield* textsOf(harness, page, asking("no-cache"))).toBe("1 2")
    })
  )

  it.effect("a new response replaces the old one, even if it cannot be stored itself", () =>
    Effect.gen(function* () {
      const harness = yield* cached([{ headers: FRESH }, { headers: FRESH }, { headers: control("no-store") }])
      expect(yield* textsOf(harness, page, asking("no-cache"), page, asking("no-cache"), page)).toBe("1 2 2 3 4")
    })
  )

  it.effect("a server's failure is handed over, and the entry outlives it", () =>
    Effect.gen(function* () {
      const harness = yield* cached([{ headers: tagged }, { status: 503 }, { status: 304 }])
      expect(yield* textsOf(harness, page, page, page)).toBe("1 2 1")
    })
  )

  it.effect("the caller's own conditions reach the server, and its 304 reaches the caller", () =>
    Effect.gen(function* () {
      const { send, text, fake } = yield* cached([{ headers: { ...FRESH, ETag: '"a"' } }, { status: 304 }])
      yield* send()
      expect((yield* send(Request.setHeader(page, "If-None-Match", '"mine"'))).status).toBe(304)
      expect(fake.requests[1]?.headers.get("if-none-match")).toBe('"mine"')
      expect(yield* text()).toBe("1")
    })
  )

  const outages: ReadonlyArray<
    [name: string, reply: FakeTransport.Reply, extra: string, age: number, isCovered: boolean]
  > = [
    ["a 503", { status: 503 }, "", 149, true],
    ["a refused connection", FakeTransport.connectError(), "", 149, true],
    ["a timeout", FakeTransport.timeoutError(), "", 149, true],
    ["a reset", FakeTransport.requestError(), "", 149, true],
    ["a 503 after the window", { status: 503 }, "", 150, false],
    ["a 503 under must-revalidate", { status: 503 }, ", must-revalidate", 101, false],
    ["a 404", { status: 404 }, "", 101, false],
    ["a refused certificate", FakeTransport.connectError("Tls"), "", 101, false]
  ]
  it.effect.each(outages)("stale-if-error and %s", ([, reply, extra, age, isCovered]) =>
    Effect.gen(function* () {
      const { text } = yield* cached([{ headers: control(`max-age=100, stale-if-error=50${extra}`) }, reply])
      yield* Effect.andThen(text(), TestClock.adjust(age * 1000))
      expect((yield* merge(text())) === "1").toBe(isCovered)
    })
  )
})
