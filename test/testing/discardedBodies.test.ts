// The head of a response whose body will not be read decides alone, on every test transport as on sockets.
import { describe, expect } from "@effect/vitest"
import { Effect, Fiber, Layer, Stream } from "effect"
import { Client, CookieJar, FakeTransport, FaultyTransport, NodeTransport, Request, Response } from "effect-requests"
import { cassetteOver } from "../support/cassettes.js"
import { forkDetach, tapSync, TestClock } from "../support/effect/runtime.js"
import { it } from "../support/effect/it.js"
import { httpServer } from "../support/servers/http.js"
import { drain } from "../support/streams.js"

const request = Request.maxContentLength(Request.get("http://api.test/"), 100)
const redirect = ({ headers, ...reply }: FakeTransport.Reply & { readonly headers?: Record<string, string> }) => ({
  "/": { ...reply, status: 302, headers: { ...headers, Location: "/done" } },
  "/done": { status: 204 }
})

const follow = Effect.all([
  Effect.map(Client.send(request), ({ status }) => status),
  Effect.scoped(Effect.map(Client.open(request), ({ status }) => status))
])

describe("a redirect is followed", () => {
  it.scoped.each<[string, Parameters<typeof redirect>[0]]>([
    ["never ends", { body: Stream.never }],
    ["breaks", { body: Stream.concat(Stream.make("a"), Stream.fail("cut")) }],
    ["is short", { body: "a", headers: { "Content-Length": "9" } }],
    ["is falsely called gzip", { body: "plain", headers: { "Content-Encoding": "gzip" } }],
    ["is too large", { body: "a".repeat(101) }]
  ])("on the fake and from a cassette when its body %s", ([, reply]) =>
    Effect.gen(function* () {
      const cassette = yield* cassetteOver(redirect(reply))
      expect(yield* cassette.record(follow)).toEqual([204, 204])
      expect(yield* cassette.replay(follow)).toEqual([204, 204])
    })
  )

  it.scopedLive("from a cassette of a server that cut its body", () =>
    Effect.gen(function* () {
      const { url } = yield* httpServer((incoming, response) => {
        if (incoming.url === "/done") response.writeHead(204).end()
        else incoming.socket.end("HTTP/1.1 302 Found\r\nLocation: /done\r\nContent-Length: 9\r\n\r\na")
      })
      const cassette = yield* cassetteOver(NodeTransport.layer)
      const call = Effect.map(Client.send(Request.get(url)), ({ status }) => status)
      expect([yield* cassette.record(call), yield* cassette.replay(call)]).toEqual([204, 204])
    })
  )

  it.effect("when FaultyTransport cuts its body", () => {
    const fake = FakeTransport.make(redirect({ body: "moved" }))
    const layer = Layer.provide(FaultyTransport.layer({ cutRate: 1 }), fake.layer)
    return Effect.map(Effect.provide(follow, layer), (statuses) => expect(statuses).toEqual([204, 204]))
  })
})

describe("a body that is not needed", () => {
  it.effect("is still there for an interceptor if it came whole", () =>
    Effect.gen(function* () {
      const texts: Array<string> = []
      const client = Client.useEachHop(Client.make(), (hop, next) =>
        tapSync(Effect.flatMap(next(hop), Response.buffer), (response) => texts.push(Response.text(response)))
      )
      const calls = Effect.all([client.send(request), drain(client.stream(request))])
      yield* Effect.provide(calls, FakeTransport.make(redirect({ body: "moved" })).layer)
      expect(texts).toEqual(["moved", "", "moved", ""])
    })
  )

  it.scoped("does not replay as an empty one to a caller that reads it", () =>
    Effect.gen(function* () {
      const cassette = yield* cassetteOver(redirect({ body: Stream.never, headers: { "Content-Length": "9" } }))
      yield* cassette.record(follow)
      const read = Client.send(Request.maxRedirects(request, 0))
      expect(yield* Effect.flip(cassette.replay(read))).toMatchObject({ reason: "Truncated" })
    })
  )
})

describe("a cookie", () => {
  it.effect.each<[string, FakeTransport.Reply, FaultyTransport.Options, number]>([
    ["is stored when the body then breaks", { body: Stream.fail("cut") }, {}, 1],
    ["is stored when the body is then cut", { body: "whole" }, { cutRate: 1 }, 1],
    ["is not stored when the connection is reset before the head", {}, { resetRate: 1 }, 0]
  ])("%s", ([, reply, faults, count]) =>
    Effect.gen(function* () {
      const jar = yield* CookieJar.make()
      const fake = FakeTransport.make({ "*": { ...reply, headers: { "Set-Cookie": "a=1" } } })
      const layer = Layer.provide(FaultyTransport.layer(faults), fake.layer)
      yield* Effect.flip(Effect.provide(Client.send(Request.cookieJar(request, jar)), layer))
      expect(yield* CookieJar.all(jar)).toHaveLength(count)
    })
  )
})

it.effect.each<[string, FakeTransport.Reply, FaultyTransport.Options]>([
  ["headers", { delay: "1 hour" }, {}],
  ["headers", {}, { delayRate: 1, maxDelay: "1000 hours" }],
  ["body", { body: Stream.never }, {}]
])("the %s timeout holds in an uninterruptible region (%#)", ([phase, reply, faults]) =>
  Effect.gen(function* () {
    const layer = Layer.provide(FaultyTransport.layer(faults), FakeTransport.make({ "*": reply }).layer)
    const call = Effect.uninterruptible(Effect.flip(Client.send(Request.timeout(request, "1 second"))))
    const fiber = yield* forkDetach(Effect.provide(call, layer))
    yield* TestClock.adjust("1 second")
    expect(yield* Fiber.join(fiber)).toMatchObject({ _tag: "TimeoutError", phase })
  })
)
