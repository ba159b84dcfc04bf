import { expect, it } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { FakeTransport, Request } from "effect-requests"
import { fork, TestClock } from "../../support/effect/runtime.js"
import { cached, FRESH, page, textsOf } from "./harness.js"

const post = Request.setMethod(page, "POST")

it.effect.each(["POST", "PUT", "PATCH", "DELETE", "MKCOL"])(
  "%s invalidates every user's and variant's entry",
  (method) =>
    Effect.gen(function* () {
      const harness = yield* cached({ headers: { ...FRESH, Vary: "Accept" } })
      const reads = [page, Request.bearerToken(page, "other-user"), Request.setHeader(page, "Accept", "text/csv")]
      expect(yield* textsOf(harness, ...reads, ...reads)).toBe("1 2 3 1 2 3")
      yield* harness.send(Request.setMethod(page, method))
      expect(yield* textsOf(harness, ...reads, ...reads)).toBe("5 6 7 5 6 7")
    })
)

const outcomes: ReadonlyArray<[name: string, request: Request.Request, reply: FakeTransport.Reply, body: string]> = [
  ["OPTIONS does not", Request.setMethod(page, "OPTIONS"), {}, "1"],
  ["a refused POST does not", post, { status: 409 }, "1"],
  ["a POST that was never sent does not", post, FakeTransport.connectError(), "1"],
  ["a POST with no answer does", post, FakeTransport.timeoutError(), "3"],
  ["Location does", Request.post("https://shop.test/new"), { status: 201, headers: { Location: "page" } }, "3"],
  ["Content-Location does", Request.post("https://shop.test/new"), { headers: { "Content-Location": "/page" } }, "3"],
  ["another origin's Location does not", Request.post("https://other.test/"), { headers: { Location: page.url } }, "1"],
  ["a malformed Location does not", Request.post("https://shop.test/new"), { headers: { Location: "//[" } }, "1"],
  ["HEAD with a new ETag does", Request.setMethod(page, "HEAD"), { headers: { ETag: '"b"' } }, "3"],
  ["HEAD with the same ETag does not", Request.setMethod(page, "HEAD"), { headers: { ETag: '"a"' } }, "1"]
]
it.effect.each(outcomes)("what invalidates an entry: %s", ([, request, reply, body]) =>
  Effect.gen(function* () {
    const { text } = yield* cached([{ headers: { ...FRESH, ETag: '"a"' } }, reply, {}])
    yield* Effect.andThen(text(), Effect.ignore(text(request)))
    expect(yield* text()).toBe(body)
  })
)

it.effect("an interrupted POST invalidates the entry", () =>
  Effect.gen(function* () {
    const { text } = yield* cached([{ headers: FRESH }, { delay: "9 seconds" }, {}])
    yield* text()
    const writing = yield* fork(text(post))
    yield* Effect.andThen(TestClock.adjust("1 second"), Fiber.interrupt(writing))
    expect(yield* text()).toBe("3")
  })
)

it.effect("a first read that a write overtakes is not stored", () =>
  Effect.gen(function* () {
    const { text } = yield* cached([{ headers: FRESH, delay: "9 seconds" }, {}])
    const reading = yield* fork(text())
    yield* Effect.all([TestClock.adjust("1 second"), text(post), TestClock.adjust("9 seconds"), Fiber.join(reading)])
    expect(yield* text()).toBe("3")
  })
)

it.effect("a refresh that another cache's write overtakes is not stored", () =>
  Effect.gen(function* () {
    const { text, items } = yield* cached([{ headers: FRESH }, { headers: FRESH, delay: "9 seconds" }, {}])
    const other = yield* cached({}, { items })
    yield* text()
    const reading = yield* fork(text(Request.setHeader(page, "Cache-Control", "no-cache")))
    yield* Effect.all([TestClock.adjust("1 second"), other.text(post), TestClock.adjust("9 seconds")])
    yield* Fiber.join(reading)
    expect(yield* text()).toBe("3")
  })
)
