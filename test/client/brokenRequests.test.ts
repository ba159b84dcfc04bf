// A transport of the caller's own checks nothing, so the client must.
import { describe, expect, it } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { Body, Client, HttpCache, Interceptor, Request, Response, Transport } from "effect-requests"
import { repeatN } from "../support/effect/runtime.js"

type Change = (request: Request.Request) => Request.Request

const loose = (value: unknown): never => value as never
const get = Request.get("http://h.test/d")

const breakages: ReadonlyArray<readonly [string, Change]> = [
  ["an object as a parameter", Request.appendQuery({ id: loose({ a: 1 }) })],
  ["an object as a header", Request.setHeader("A", loose({}))],
  ["a line break in a header", Request.setHeader("A", "1\r\nB: 2")],
  ["a method of two words", Request.setMethod("GET /other")],
  ["a body that cannot be made", Request.setBody(Body.json({ id: 1n }))],
  ["a body that is no Body", (request) => Request.setBody(request, loose({}))],
  ["a URL that cannot be read", Request.setUrl("http://[bad")],
  ["a wrong setting", Request.maxContentLength(-1)]
]

const trusting = () => {
  const seen: Array<Request.Request> = []
  const exchange = (request: Request.Request) =>
    Effect.sync(() => {
      seen.push(request)
      return Response.make(request, { headers: { "Cache-Control": "max-age=600" }, body: "page" })
    })
  return { seen, run: Effect.provideService(Transport, { exchange }) }
}

const applying =
  (change: Change): Interceptor.Interceptor =>
  (request, next) =>
    next(change(request))

const makers: Record<string, (change: Change) => Effect.Effect<unknown, unknown, Transport>> = {
  "the caller": (change) => Client.send(change(get)),
  "a caller that streams": (change) => Stream.runDrain(Client.stream(change(get))),
  "an ambient interceptor": (change) => Interceptor.provide(Client.send(get), applying(change)),
  "a client's interceptor": (change) => Client.use(Client.make(), applying(change)).send(get),
  "a request's interceptor": (change) => Client.send(Request.intercept(get, applying(change))),
  "an authenticator": (change) => Client.send(Request.authenticator(get, applying(change))),
  "an each-hop interceptor": (change) => Client.useEachHop(Client.make(), applying(change)).send(get)
}

describe.each(breakages)("a request with %s", (_, change) => {
  it.effect.each(Object.entries(makers))("reaches no transport from %s", ([, call]) =>
    Effect.gen(function* () {
      const { seen, run } = trusting()
      expect(yield* Effect.flip(run(call(change)))).toMatchObject({
        reason: expect.stringMatching(/^Invalid/) as unknown
      })
      expect(seen).toEqual([])
    })
  )

  it.effect.each([Client.use, Client.useEachHop])("is not answered by the cache (%#)", (add) =>
    Effect.gen(function* () {
      const { seen, run } = trusting()
      const client = add(Client.make(), yield* Effect.provide(HttpCache.make(), HttpCache.layerMemory()))
      yield* run(repeatN(client.send(get), 1))
      expect(yield* Effect.flip(run(client.send(change(get))))).toMatchObject({ _tag: "RequestError" })
      expect(seen).toHaveLength(1)
    })
  )
})
