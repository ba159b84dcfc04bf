// The head alone decides whether a redirect is followed, and which cookies are stored.
import { describe, expect, it } from "@effect/vitest"
import { Effect, Fiber, Layer, Schedule, Stream } from "effect"
import { Client, CookieJar, FakeTransport, type Interceptor, Request, Response, Retry } from "effect-requests"
import { Auth, HttpCache, Transport } from "effect-requests"
import { bytesOf, collectText } from "../support/samples/data.js"
import { fork, tapSync, TestClock } from "../support/effect/runtime.js"
import { OK, rawServer, thenClose } from "../support/servers/http.js"
import { test } from "../support/transportTest.js"

const get = Request.get("http://h.test/a")
const passOn: Interceptor.Interceptor = (request, next) => next(request)
const broken = Stream.concat(Stream.make("part"), Stream.fail("reset"))
const endless = Stream.concat(Stream.make("part"), Stream.never)

/** The body of a call, buffered and then streamed. */
const bothWays = (request: Request.Request, client = Client.make()) =>
  Effect.all([Effect.map(client.send(request), Response.text), collectText(client.stream(request))])

describe("a redirect is followed though its body", () => {
  const FOUND = "HTTP/1.1 302 Found|Location: /b|"
  const replies = {
    "never ends": `${FOUND}Transfer-Encoding: chunked||4|part|`,
    "stalls short of its length": `${FOUND}Content-Length: 100||part`,
    "is cut short": thenClose(`${FOUND}Content-Length: 100||part`),
    "has a broken chunk": `${FOUND}Transfer-Encoding: chunked||zz|`,
    "is falsely called gzip": `${FOUND}Content-Encoding: gzip|Content-Length: 5||plain`,
    "has too many codings": `${FOUND}Content-Encoding: ${"gzip,".repeat(6)}|Content-Length: 5||plain`,
    "passes maxContentLength": `${FOUND}Content-Length: 20||${"x".repeat(20)}`
  }
  for (const [name, reply] of Object.entries(replies)) {
    test(name, () =>
      Effect.gen(function* () {
        const { url } = yield* rawServer(reply, OK, reply, OK)
        expect(yield* bothWays(Request.maxContentLength(Request.get(url), 10))).toEqual(["ok", "ok"])
      })
    )
  }

  it.effect.each([
    ["never ends", { body: endless }],
    ["breaks", { body: broken }],
    ["is falsely called gzip", { body: "plain", headers: { Location: "/b", "Content-Encoding": "gzip" } }],
    ["passes maxContentLength", { body: "x".repeat(20) }]
  ] as const)("%s on the fake, with or without each-hop interceptors", ([, reply]) =>
    Effect.gen(function* () {
      const client = Client.make({ maxContentLength: 10 })
      for (const each of [client, Client.useEachHop(client, passOn)])
        expect(yield* bothWays(get, each)).toEqual(["ok", "ok"])
    }).pipe(
      Effect.provide(
        FakeTransport.make({ "/a": { status: 302, headers: { Location: "/b" }, ...reply }, "/b": { body: "ok" } }).layer
      )
    )
  )

  test("is small, on the same connection", () =>
    Effect.gen(function* () {
      const { url, sockets } = yield* rawServer(`${FOUND}Content-Length: 5||moved`, OK)
      expect(Response.text(yield* Client.send(Request.get(url)))).toBe("ok")
      expect(sockets).toHaveLength(1)
    }))
})

describe("a 401 is answered though its body never ends", () => {
  const challenge = `HTTP/1.1 401 No|WWW-Authenticate: Digest realm="r", nonce="n", qop="auth"|Content-Length: 99||part`
  const bearer = Auth.refreshingBearer(Effect.succeed("token"))
  const logins = {
    "by Digest": Effect.succeed(Client.make({ auth: { type: "digest", user: "me", password: "secret" } })),
    "by refreshingBearer": Effect.map(bearer, (authenticator) =>
      Client.make({ auth: { type: "custom", authenticator } })
    ),
    "by refreshingBearer as an interceptor": Effect.map(bearer, (interceptor) => Client.use(Client.make(), interceptor))
  }
  for (const [name, login] of Object.entries(logins)) {
    test(name, () =>
      Effect.gen(function* () {
        const { url } = yield* rawServer(challenge, OK)
        expect(Response.text(yield* (yield* login).send(Request.get(url)))).toBe("ok")
      })
    )
  }
})

describe("the body of a redirect", () => {
  const fake = (body: FakeTransport.Reply["body"]) =>
    Effect.provide(
      FakeTransport.make({
        "/a": { status: 302, headers: { Location: "/b", "Cache-Control": "max-age=60" }, body },
        "/b": {}
      }).layer
    )

  it.effect("reaches an each-hop interceptor if it came whole", () =>
    Effect.gen(function* () {
      const bodies: Array<string> = []
      const reading = Client.useEachHop(Client.make(), (request, next) =>
        tapSync(next(request), (response) => bodies.push(Response.text(response)))
      )
      yield* fake("moved")(reading.send(get))
      expect(bodies).toEqual(["moved", ""])
    })
  )

  it.effect.each([Client.use, Client.useEachHop])("is not replaced by a dropped one from the cache (%#)", (add) =>
    Effect.gen(function* () {
      const client = add(Client.make(), yield* Effect.provide(HttpCache.make(), HttpCache.layerMemory()))
      yield* client.send(get)
      expect((yield* client.send(Request.maxRedirects(get, 0))).body).toHaveLength(100_000)
    }).pipe(fake("x".repeat(100_000)))
  )

  it.effect("is read when it is not followed, even for a request that was taken from a history", () =>
    Effect.gen(function* () {
      const { history } = yield* Client.send(get)
      for (const request of [get, ...history.map((hop) => hop.request)]) {
        expect(yield* Effect.flip(Client.send(Request.maxRedirects(request, 0)))).toMatchObject({ reason: "Io" })
      }
    }).pipe(fake(broken))
  )
})

describe("a transport that does not report heads", () => {
  const answering = (first: Response.Init) =>
    Effect.provide(
      Layer.succeed(Transport, {
        exchange: (request) =>
          Effect.succeed(
            Response.make(request, request.url === get.url ? first : { body: request.headers.get("cookie") ?? "ok" })
          )
      })
    )

  it.effect.each([
    ["falsely called gzip", { Location: "/b", "Content-Encoding": "gzip" }, "plain"],
    ["too large", { Location: "/b" }, "x".repeat(20)],
    ["an endless stream", { Location: "/b" }, Stream.concat(Stream.make(bytesOf("part")), Stream.never)]
  ] as const)("has its redirect followed though the body is %s", ([, headers, body]) =>
    Effect.map(answering({ status: 302, headers, body })(bothWays(Request.maxContentLength(get, 10))), (bodies) =>
      expect(bodies).toEqual(["ok", "ok"])
    )
  )

  it.effect("has its cookie stored though the body cannot be decoded", () =>
    Effect.gen(function* () {
      const client = Client.make({ cookieJar: yield* CookieJar.make() })
      expect(yield* Effect.flip(client.send(get))).toMatchObject({ reason: "ContentEncoding" })
      expect(Response.text(yield* client.send(Request.get("http://h.test/b")))).toBe("s=1")
    }).pipe(answering({ headers: { "Set-Cookie": "s=1", "Content-Encoding": "gzip" }, body: "plain" }))
  )
})

describe("a Set-Cookie", () => {
  const headers = { "Set-Cookie": "s=1" }

  /** The Cookie header that the jar gives after a call, however that ended. */
  const cookieAfter = <E>(
    reply: FakeTransport.Routes[string],
    call: (client: Client.Client) => Effect.Effect<unknown, E, Transport>
  ) =>
    Effect.gen(function* () {
      const fake = FakeTransport.make({ "/a": reply, "/b": {} })
      const client = Client.make({ cookieJar: yield* CookieJar.make() })
      const later = client.send(Request.get("http://h.test/b"))
      yield* Effect.provide(Effect.andThen(Effect.exit(call(client)), later), fake.layer)
      return fake.requests.at(-1)?.headers.get("cookie")
    })
  const through =
    <E>(interceptor: Interceptor.Interceptor<E>) =>
    (client: Client.Client) =>
      Client.useEachHop(client, interceptor).send(get)

  const interrupted = (client: Client.Client) =>
    Effect.gen(function* () {
      const fiber = yield* fork(client.send(get))
      yield* TestClock.adjust(1)
      yield* Fiber.interrupt(fiber)
    })

  it.effect.each<[string, () => ReturnType<typeof cookieAfter>]>([
    ["the body breaks", () => cookieAfter({ headers, body: broken }, (client) => client.send(get))],
    [
      "a streamed body breaks",
      () => cookieAfter({ headers, body: broken }, (client) => collectText(client.stream(get)))
    ],
    [
      "the body is too large",
      () => cookieAfter({ headers, body: "long" }, (client) => client.send(Request.maxContentLength(get, 1)))
    ],
    ["the call is interrupted in the body", () => cookieAfter({ headers, body: endless }, interrupted)],
    [
      "an each-hop interceptor fails on the status",
      () =>
        cookieAfter(
          { headers, status: 500 },
          through((request, next) => Effect.flatMap(next(request), Response.filterStatusOk))
        )
    ],
    [
      "an each-hop interceptor covers for a broken body",
      () =>
        cookieAfter(
          { headers, body: broken },
          through((request, next) => Effect.orElseSucceed(next(request), () => Response.make(request)))
        )
    ],
    [
      "an each-hop interceptor sends again",
      () => cookieAfter([{ headers, status: 503 }, {}], through(Retry.transient({ schedule: Schedule.recurs(1) })))
    ]
  ])("is stored though %s", ([, run]) => Effect.map(run(), (cookie) => expect(cookie).toBe("s=1")))

  it.effect("is not stored if an each-hop interceptor takes it out", () =>
    Effect.map(
      cookieAfter(
        { headers },
        through((request, next) => Effect.map(next(request), Response.modify({ headers: {} })))
      ),
      (cookie) => expect(cookie).toBeUndefined()
    )
  )

  it.effect("is not stored for this origin if an each-hop interceptor asked another", () =>
    Effect.map(
      cookieAfter(
        [{ headers: { "Set-Cookie": "s=1; Domain=h.test" } }, {}],
        through((request, next) => Effect.andThen(next(Request.setUrl(request, "http://sub.h.test/a")), next(request)))
      ),
      (cookie) => expect(cookie).toBeUndefined()
    )
  )

  test("is stored though a socket closes in the body", () =>
    Effect.gen(function* () {
      const { url, heads } = yield* rawServer(thenClose("HTTP/1.1 200 OK|Set-Cookie: s=1|Content-Length: 9||part"), OK)
      const send = Client.make({ cookieJar: yield* CookieJar.make() }).send(Request.get(url))
      expect(yield* Effect.flip(send)).toMatchObject({ reason: "Truncated" })
      yield* send
      expect(heads[1]).toContain("Cookie: s=1")
    }))
})
