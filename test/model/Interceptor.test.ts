import { describe, expect, expectTypeOf, it } from "@effect/vitest"
import { Data, Effect, Fiber, Layer, ManagedRuntime, type Scope, Stream } from "effect"
import type { HttpError, StatusError, Transport } from "effect-requests"
import { Body, Client, FakeTransport, getContent, Interceptor, Request, Response } from "effect-requests"
import { bytesOf, collectText, textOf } from "../support/samples/data.js"
import { fork, repeatN, ServiceClass, tapSync, unwrapLayer, yieldNow } from "../support/effect/runtime.js"

const URL = "http://a.test/x"
const GET = Request.get(URL)

const echo = () =>
  FakeTransport.make({
    "/moved": { status: 302, headers: { Location: "/x" } },
    "*": ({ headers, text }) => ({ body: headers.get("x-trail") ?? text })
  })

/** Adds its name to a header, so that the echo shows who ran, outermost first. */
const mark =
  (name: string): Interceptor.Interceptor =>
  (request, next) =>
    next(Request.setHeader(request, "X-Trail", `${request.headers.get("x-trail") ?? ""} ${name}`))

const trail = Effect.map(getContent(URL), textOf)

describe("the four places", () => {
  it.effect.each(["send", "stream"] as const)("nest in order, and only the last runs for each hop (%s)", (how) =>
    Effect.gen(function* () {
      const events: Array<string> = []
      const noting =
        (name: string): Interceptor.Interceptor =>
        (request, next) => {
          events.push(name)
          return tapSync(next(request), ({ status }) => events.push(`/${name}:${status}`))
        }
      const client = Client.make().pipe(
        Client.useEachHop(noting("hop1")),
        Client.use(noting("client1")),
        Client.useEachHop(noting("hop2")),
        Client.use(noting("client2"))
      )
      const request = Request.get("http://a.test/moved").pipe(
        Request.intercept(noting("request1")),
        Request.intercept(noting("request2"))
      )
      const call = how === "send" ? Effect.asVoid(client.send(request)) : Stream.runDrain(client.stream(request))
      yield* Interceptor.provide(Interceptor.provide<void, unknown, Transport>(call, noting("inner")), noting("outer"))
      expect(events.join(" ")).toBe(
        "outer inner client1 client2 request1 request2 " +
          "hop1 hop2 /hop2:302 /hop1:302 hop1 hop2 /hop2:200 /hop1:200 " +
          "/request2:200 /request1:200 /client2:200 /client1:200 /inner:200 /outer:200"
      )
    }).pipe(Effect.provide(echo().layer))
  )

  it.effect("all see the client's defaults, and only a hop sees its credentials as a header", () =>
    Effect.gen(function* () {
      const seen: Array<unknown> = []
      const look: Interceptor.Interceptor = (request, next) => {
        seen.push([request.url, request.headers.has("authorization")])
        return next(request)
      }
      const client = Client.make({ baseUrl: "http://a.test", auth: { type: "bearer", token: "t" } })
      yield* Interceptor.provide(Client.useEachHop(client, look).send(Request.get("/x")), look)
      expect(seen).toEqual([
        [URL, false],
        [URL, true]
      ])
    }).pipe(Effect.provide(echo().layer))
  )

  it.effect("leave the client and the request that they were added to unchanged", () =>
    Effect.gen(function* () {
      const base = Client.use(Client.make(), mark("base"))
      const more = Client.use(base, mark("more"))
      expect(Response.text(yield* more.send(Request.intercept(GET, mark("own"))))).toBe("base more own")
      expect(Response.text(yield* base.send(GET))).toBe("base")
    }).pipe(Effect.provide(echo().layer))
  )
})

describe("an ambient interceptor", () => {
  it.effect("reaches forked fibers and streams beneath it, and nothing beside it", () =>
    Effect.gen(function* () {
      const deep = Effect.zip(Effect.flatMap(fork(trail), Fiber.join), collectText(Client.stream(GET)))
      const calls = [Interceptor.provide(deep, mark("a")), Interceptor.provide(trail, mark("b")), trail] as const
      expect(yield* Effect.all(calls, { concurrency: 3 })).toEqual([["a", "a"], "b", ""])
    }).pipe(Effect.provide(echo().layer))
  )

  it.effect("adds up across merged, chained and nested layers", () =>
    Effect.gen(function* () {
      const a = Interceptor.layer(mark("a"))
      const b = Interceptor.layer(mark("b"))
      const slow = unwrapLayer(Effect.as(yieldNow, Interceptor.layer(mark("slow"))))
      expect(yield* Effect.provide(trail, Layer.merge(b, a))).toBe("b a")
      expect(yield* Effect.provide(trail, Layer.mergeAll(slow, a, b))).toBe("slow a b")
      expect(yield* Effect.provide(trail, [a, b])).toBe("a b")
      expect(yield* Effect.provide(trail, Layer.provideMerge(a, b))).toBe("b a")
      expect(yield* Effect.provide(Effect.provide(trail, a), b)).toBe("b a")
      expect(yield* Effect.provide(Effect.provide(trail, a), a)).toBe("a")
    }).pipe(Effect.provide(echo().layer))
  )

  it("works in a ManagedRuntime", async () => {
    const runtime = ManagedRuntime.make(Layer.merge(echo().layer, Interceptor.layer(mark("a"))))
    expect(await runtime.runPromise(trail)).toBe("a")
    await runtime.dispose()
  })

  it.effect("does not meet a request that it makes itself, though the others do", () =>
    Effect.gen(function* () {
      const fake = echo()
      const withToken: Interceptor.Interceptor = (request, next) =>
        Client.send(Request.get("http://a.test/token")).pipe(
          Effect.provide(fake.layer),
          Effect.flatMap((token) => mark(`token(${Response.text(token)})`)(request, next))
        )
      const layers = Layer.mergeAll(fake.layer, Interceptor.layer(mark("a")), Interceptor.layer(withToken))
      expect(yield* Effect.provide(Effect.zip(trail, trail), layers)).toEqual(["a token(a)", "a token(a)"])
      expect(fake.requests.map(({ path }) => path)).toEqual(["/token", "/x", "/token", "/x"])
    })
  )

  it.effect("does meet a request that an interceptor further in makes", () =>
    Effect.gen(function* () {
      const client = Client.use(Client.make(), () => Client.send(GET))
      expect(Response.text(yield* Interceptor.provide(client.send(GET), mark("a")))).toBe("a")
    }).pipe(Effect.provide(echo().layer))
  )
})

describe("an interceptor can", () => {
  const using = (interceptor: Interceptor.Interceptor) => Client.use(Client.make(), interceptor)

  it.effect("answer without calling next, in either form to either kind of caller", () =>
    Effect.gen(function* () {
      const fake = echo()
      for (const body of ["made", Stream.make(bytesOf("ma"), bytesOf("de"))]) {
        const client = using((request) => Effect.succeed(Response.make(request, { body })))
        expect(Response.text(yield* Effect.provide(client.send(GET), fake.layer))).toBe("made")
        expect(yield* Effect.provide(collectText(client.stream(GET)), fake.layer)).toBe("made")
      }
      expect(fake.requests).toEqual([])
    })
  )

  it.effect("run one `next` twice, which runs all that is inside it twice", () =>
    Effect.gen(function* () {
      let count = 0
      const twice = using((request, next) => repeatN(next(request), 1))
      const client = Client.use(twice, (request, next) => mark(String(++count))(request, next))
      expect(Response.text(yield* client.send(GET))).toBe("2")
    }).pipe(Effect.provide(echo().layer))
  )

  it.effect("transform a request body as it streams, with its framing worked out afresh", () =>
    Effect.gen(function* () {
      const doubled = Body.transform(Stream.flatMap((chunk: Uint8Array) => Stream.make(chunk, chunk)))
      const client = using((request, next) => next(Request.setBody(request, doubled(request.body))))
      const fake = echo()
      for (const body of [Body.text("ab"), Body.stream(Stream.make(bytesOf("a"), bytesOf("b")), { length: 2 })]) {
        const request = Request.post(URL).pipe(Request.setBody(body), Request.setHeader("Content-Length", 2))
        yield* Effect.provide(client.send(request), fake.layer)
      }
      expect(fake.requests.map(({ text, headers }) => [text, headers.get("transfer-encoding")])).toEqual([
        ["abab", "chunked"],
        ["aabb", "chunked"]
      ])
    })
  )

  it.effect("transform a streamed response, or buffer it to look inside", () =>
    Effect.gen(function* () {
      const exclaiming: Interceptor.Interceptor = (request, next) =>
        Effect.map(next(request), (response) =>
          Response.modify(response, { body: Stream.concat(response.stream ?? Stream.empty, Stream.make(bytesOf("!"))) })
        )
      const seen: Array<string> = []
      const looking = using((request, next) =>
        tapSync(Effect.flatMap(next(request), Response.buffer), (response) => seen.push(Response.text(response)))
      )
      const text = yield* collectText(Client.use(looking, exclaiming).stream(Request.bodyText(GET, "hi")))
      expect([text, seen]).toEqual(["hi!", ["hi!"]])
    }).pipe(Effect.provide(echo().layer))
  )
})

describe("errors and requirements of its own", () => {
  class Denied extends Data.TaggedError("Denied") {}
  class Policy extends ServiceClass("Policy")<Policy, boolean>() {}
  const guard: Interceptor.Interceptor<Denied, Policy> = (request, next) =>
    Effect.gen(function* () {
      return (yield* Policy) ? yield* next(request) : yield* new Denied()
    })

  it("show in the type of every call of the client", () => {
    const client = Client.use(Client.make(), guard)
    expectTypeOf(client).toEqualTypeOf<Client.Client<Denied, Policy>>()
    expectTypeOf(Client.make().pipe(Client.useEachHop(guard))).toEqualTypeOf<Client.Client<Denied, Policy>>()
    expectTypeOf(client.send(GET)).toEqualTypeOf<
      Effect.Effect<Response.Response, HttpError | Denied, Transport | Policy>
    >()
    expectTypeOf(client.open(GET)).toEqualTypeOf<
      Effect.Effect<Response.OpenResponse, HttpError | Denied, Transport | Scope.Scope | Policy>
    >()
    type Items<A> = Stream.Stream<A, HttpError | StatusError | Denied, Transport | Policy>
    expectTypeOf(client.stream(GET)).toEqualTypeOf<Items<Uint8Array>>()
    expectTypeOf(client.lines(GET)).toEqualTypeOf<Items<string>>()
    expectTypeOf(client).not.toExtend<Client.Client>()
  })

  it("add up, and are inferred from a function written in place", () => {
    const passing = Client.make().pipe(Client.use((request, next) => next(request)))
    expectTypeOf(passing).toEqualTypeOf<Client.Client>()
    const both = passing.pipe(
      Client.use(guard),
      Client.useEachHop((request, next) => Effect.tap(next(request), Effect.fail("late" as const)))
    )
    expectTypeOf(both).toEqualTypeOf<Client.Client<Denied | "late", Policy>>()
  })

  it("are refused where no type could show them", () => {
    expectTypeOf(Interceptor.layer).parameter(0).toEqualTypeOf<Interceptor.Interceptor>()
    expectTypeOf<Parameters<typeof Interceptor.provide>[1]>().toEqualTypeOf<Interceptor.Interceptor>()
    expectTypeOf<Parameters<typeof Request.intercept>[1]>().toEqualTypeOf<Interceptor.Interceptor>()
    expectTypeOf<Interceptor.Interceptor<Denied>>().not.toExtend<Interceptor.Interceptor>()
    expectTypeOf<Interceptor.Interceptor<never, Policy>>().not.toExtend<Interceptor.Interceptor>()
  })

  it.effect.each([Client.use, Client.useEachHop])("reach the caller as they are, and others as HttpError (%#)", (add) =>
    Effect.gen(function* () {
      const seen: Array<HttpError> = []
      const client = add(Client.make(), guard)
      const errors = yield* Effect.all([
        Effect.flip(client.send(GET)),
        Effect.flip(collectText(client.stream(GET)))
      ]).pipe(
        Interceptor.provide((request, next) => Effect.tapError(next(request), (e) => Effect.succeed(seen.push(e)))),
        Effect.provideService(Policy, false)
      )
      expect(errors).toEqual([expect.any(Denied), expect.any(Denied)])
      expect(seen).toMatchObject(Array(2).fill({ _tag: "RequestError", reason: "Interceptor", cause: new Denied() }))
      expect((yield* Effect.provideService(client.send(GET), Policy, true)).status).toBe(200)
    }).pipe(Effect.provide(echo().layer))
  )
})
