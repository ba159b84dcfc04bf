import { describe, expect, it } from "@effect/vitest"
import { Cause, Effect, Exit, Fiber, Stream } from "effect"
import { Body, Client, FakeTransport, Request, Response } from "effect-requests"
import { fork, TestClock } from "../../support/effect/runtime.js"
import { drain } from "../../support/streams.js"

const get = (path = "/") => Request.get(`http://api.test${path}`)
const bytes = (text: string) => new TextEncoder().encode(text)

const send = (fake: FakeTransport.FakeTransport, request = get()) => Effect.provide(Client.send(request), fake.layer)
const textOf = (...args: Parameters<typeof send>) => Effect.map(send(...args), (response) => Response.text(response))
const always = (reply: FakeTransport.Reply) => FakeTransport.make({ "*": reply })

describe("routes", () => {
  it.effect.each<[string, string, string, object | undefined]>([
    ["GET /users/:id", "GET", "http://a.test/users/a%20b?x=1", { id: "a b" }],
    ["GET /users/:id", "POST", "http://a.test/users/1", undefined],
    ["GET /users/:id", "GET", "http://a.test/users/1/posts", undefined],
    ["/:a/x/:b", "PUT", "http://a.test/1/x/2", { a: "1", b: "2" }],
    ["/:id/x/:id", "GET", "http://a.test/1/x/2", { id: "2" }],
    ["post /files/*", "POST", "http://a.test/files/a/b", {}],
    ["/a.b", "GET", "http://a.test/axb", undefined],
    ["/é (1)", "GET", "http://a.test/é (1)", {}],
    ["HTTPS://A.test:443/*", "GET", "https://a.test/x", {}],
    ["https://a.test/*", "GET", "http://a.test/x", undefined],
    ["https://*.a.test/:x", "GET", "https://b.a.test/1", { x: "1" }],
    ["http://a.test:81", "GET", "http://a.test:81/", {}],
    ["/s?q=a b", "GET", "http://a.test/s?n=1&q=a+b", {}],
    ["/s?q=a", "GET", "http://a.test/s?q=b", undefined]
  ])("%s, asked %s %s", ([route, method, url, params]) =>
    Effect.gen(function* () {
      const fake = FakeTransport.make({ [route]: (_, json) => ({ json }), "*": {} })
      const text = yield* textOf(fake, Request.make(method, url))
      expect(text === "" ? undefined : JSON.parse(text)).toEqual(params)
    })
  )

  it.effect("a script serves each answer once, and then gives way to the next route", () =>
    Effect.gen(function* () {
      const fake = FakeTransport.make({ "GET /": [{ body: "1" }, () => ({ body: "2" })], "*": { body: "rest" } })
      expect(yield* Effect.replicateEffect(textOf(fake), 4)).toEqual(["1", "2", "rest", "rest"])
    })
  )

  it.effect("one handler can answer everything, with an Effect", () =>
    Effect.gen(function* () {
      const fake = FakeTransport.make(({ method, path }) => Effect.succeed({ status: 201, json: [method, path] }))
      const response = yield* send(fake, Request.put("http://api.test/a?b"))
      expect([response.status, response.headers.get("content-type")]).toEqual([201, "application/json"])
      expect(yield* Response.json(response)).toEqual(["PUT", "/a?b"])
    })
  )

  it.effect("a request that nothing matches fails with the list of routes", () =>
    Effect.gen(function* () {
      const fake = FakeTransport.make({ "GET /a": [{}], "POST /b": {} })
      yield* send(fake, get("/a"))
      expect(yield* Effect.flip(send(fake, get("/a")))).toMatchObject({
        reason: "Unmatched",
        message:
          "GET http://api.test/a: the fake has no reply for this request. Its routes are:\n  GET /a (1 of 1 replies used)\n  POST /b"
      })
    })
  )

  it.effect("assertAllUsed names what is left, until nothing is", () =>
    Effect.gen(function* () {
      const fake = FakeTransport.make({ "/a": [{}, {}], "/b": {}, "/c": {} })
      yield* Effect.all([send(fake, get("/a")), send(fake, get("/c"))])
      const exit = yield* Effect.exit(fake.assertAllUsed)
      expect(Exit.isFailure(exit) && Cause.squash(exit.cause)).toMatchObject({
        message: "The fake has unused replies:\n  /a (1 of 2 replies used)\n  /b"
      })
      yield* Effect.all([send(fake, get("/a")), send(fake, get("/b"))])
      expect(yield* Effect.exit(fake.assertAllUsed)).toEqual(Exit.void)
    })
  )
})

describe("the record of requests", () => {
  it.effect("has each hop as a server would see it, and prints no secret", () =>
    Effect.gen(function* () {
      const fake = FakeTransport.make({ "/old": { status: 307, headers: { Location: "/new?a=1" } }, "/new": {} })
      const body = Body.stream(Stream.make(bytes("h"), bytes("é")), { replayable: true })
      yield* send(fake, Request.post("http://api.test/old").pipe(Request.setBody(body), Request.bearerToken("s3cret")))
      expect(fake.requests.map(({ method, url, path, text }) => [method, url, path, text])).toEqual([
        ["POST", "http://api.test/old", "/old", "hé"],
        ["POST", "http://api.test/new?a=1", "/new?a=1", "hé"]
      ])
      expect(Object.fromEntries(fake.requests[1]?.headers ?? [])).toMatchObject({
        Host: "api.test",
        Authorization: "Bearer s3cret",
        "Transfer-Encoding": "chunked"
      })
      expect(JSON.stringify(fake.requests)).not.toContain("s3cret")
    })
  )
})

describe("replies", () => {
  it.effect.each<[FakeTransport.Reply, object]>([
    [FakeTransport.connectError(), { _tag: "ConnectError", reason: "Refused" }],
    [FakeTransport.connectError("Dns"), { _tag: "ConnectError", reason: "Dns" }],
    [FakeTransport.timeoutError(), { _tag: "TimeoutError", phase: "headers" }],
    [FakeTransport.timeoutError("pool"), { _tag: "TimeoutError", phase: "pool" }],
    [FakeTransport.requestError(), { _tag: "RequestError", reason: "Io", code: "ECONNRESET" }],
    [FakeTransport.requestError("Protocol"), { _tag: "RequestError", reason: "Protocol", code: undefined }],
    [{ headers: { "Content-Length": 5 }, body: "ab" }, { reason: "Truncated" }],
    [{ json: () => 1 }, { reason: "InvalidRequest" }]
  ])("can fail, case %#", ([reply, error]) =>
    Effect.map(Effect.flip(send(always(reply))), (failure) => expect(failure).toMatchObject(error))
  )

  it.effect("a failure to connect leaves a one-shot body unread", () =>
    Effect.gen(function* () {
      const fake = FakeTransport.make({ "*": [FakeTransport.connectError(), ({ body }) => ({ body })] })
      const once = [bytes("once")].values()
      const body = Body.stream(Stream.suspend(() => Stream.fromIterable([...once])))
      const call = textOf(fake, Request.setBody(Request.post("http://api.test/"), body))
      expect(yield* Effect.retry(call, { times: 1 })).toBe("once")
    })
  )

  it.effect("a streamed body comes chunk by chunk, and its failure breaks the connection", () =>
    Effect.gen(function* () {
      const body = Stream.concat(Stream.make("a", bytes("b")), Stream.fail("boom"))
      const { items, error } = yield* Effect.provide(drain(Client.stream(get())), always({ body }).layer)
      expect([items, error]).toMatchObject([[bytes("a"), bytes("b")], { reason: "Io", cause: "boom" }])
    })
  )

  const after = <A, E>(millis: number, call: Effect.Effect<A, E>) =>
    Effect.flatMap(fork(call), (fiber) => Effect.andThen(TestClock.adjust(millis), Fiber.join(fiber)))

  it.effect("a delay passes on the TestClock, and trips the timeout if it is longer", () =>
    Effect.gen(function* () {
      expect((yield* after(29_000, send(always({ delay: "29 seconds" })))).timings.firstByte).toBe(29_000)
      const error = yield* after(30_000, Effect.flip(send(always({ delay: "31 seconds" }))))
      expect(error).toMatchObject({ _tag: "TimeoutError", phase: "headers" })
    })
  )

  it.effect("a slow but steady body survives, and a stalled one trips the timeout", () =>
    Effect.gen(function* () {
      const steady = Stream.mapEffect(Stream.make("a", "b", "c"), (text) => Effect.as(Effect.sleep(20_000), text))
      expect(yield* after(60_000, textOf(always({ body: steady })))).toBe("abc")
      expect(yield* after(30_000, Effect.flip(send(always({ body: Stream.never }))))).toMatchObject({ phase: "body" })
    })
  )
})
