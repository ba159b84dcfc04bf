import { describe, expect, it } from "@effect/vitest"
import { Effect, Redacted, Stream } from "effect"
import { Body, Client, FakeTransport, getContent, Request, Response } from "effect-requests"
import { bytesOf } from "../../support/samples/data.js"

const to = (location: string | Array<string>, status = 302, headers = {}): FakeTransport.Reply => ({
  status,
  headers: { Location: location, ...headers },
  body: "moved"
})

/** Answers the first request with `redirect` and the second with a 200. */
const follow = (request: Request.Request, redirect: FakeTransport.Reply, client = Client.make()) => {
  const fake = FakeTransport.make({ "*": [redirect, {}] })
  return client.send(request).pipe(
    Effect.map((response) => ({ response, second: fake.requests[1] as FakeTransport.Received })),
    Effect.provide(fake.layer)
  )
}

describe("the next URL", () => {
  it.effect.each([
    ["//other.test/p", "http://other.test/p"],
    ["../c", "http://h.test/c"],
    ["c/./d", "http://h.test/a/c/d"],
    ["?y=2", "http://h.test/a/b?y=2"],
    ["http://h.test/a/../c", "http://h.test/c"],
    ["HTTPS://H.test:443", "https://h.test/"],
    ["/a b/%7e%2F?s=p%2Fq'", "http://h.test/a%20b/%7e%2F?s=p%2Fq'"],
    ["/caf\xc3\xa9/caf\xe9", "http://h.test/caf%C3%A9/caf%E9"],
    ["http://b\xc3\xbccher.test/", "http://xn--bcher-kva.test/"]
  ] as const)("for %j", ([location, expected]) =>
    Effect.gen(function* () {
      const { response } = yield* follow(
        Request.appendQuery(Request.get("http://h.test/a/b?x=1"), { z: 3 }),
        to(location)
      )
      expect(response.url).toBe(expected)
      expect(response.history.map(({ status, url }) => [status, url])).toEqual([[302, "http://h.test/a/b?x=1&z=3"]])
    })
  )

  it.effect("inherits a fragment, which is never sent", () =>
    Effect.map(follow(Request.get("http://h.test/#part"), to("/b")), ({ response, second }) =>
      expect([response.url, second.path]).toEqual(["http://h.test/b#part", "/b"])
    )
  )

  it.effect.each([
    ["file:///etc/passwd", "InvalidUrl"],
    ["ftp://h.test/", "InvalidUrl"],
    ["http://[bad", "InvalidUrl"],
    [["/a", "/b"], "Protocol"]
  ] as const)("is refused for %j", ([location, reason]) =>
    Effect.map(Effect.flip(follow(Request.get("http://h.test"), to([location].flat()))), (error) =>
      expect(error).toMatchObject({ reason })
    )
  )
})

describe("method and body", () => {
  it.effect.each([
    [301, "POST", "GET"],
    [302, "POST", "GET"],
    [302, "PUT", "PUT"],
    [303, "PUT", "GET"],
    [303, "HEAD", "HEAD"],
    [307, "POST", "POST"],
    [308, "POST", "POST"]
  ] as const)("%i turns %s into %s", ([status, method, expected]) =>
    Effect.gen(function* () {
      const request = Request.make(method, "http://h.test").pipe(
        Request.bodyText("a=b"),
        Request.setHeader("Content-Type", "x/y")
      )
      const { second } = yield* follow(request, to("/home", status))
      const described = [
        second.method,
        second.text,
        second.headers.get("content-type"),
        second.headers.get("content-length")
      ]
      expect(described).toEqual(expected === "GET" ? ["GET", "", undefined, undefined] : [expected, "a=b", "x/y", "3"])
    })
  )

  it.effect("replays a stream only if it is marked replayable", () =>
    Effect.gen(function* () {
      const put = (replayable: boolean) =>
        Request.setBody(Request.put("http://h.test"), Body.stream(Stream.make(bytesOf("abc")), { replayable }))
      expect((yield* follow(put(true), to("/echo", 307))).second.text).toBe("abc")
      expect(yield* Effect.flip(follow(put(false), to("/echo", 307)))).toMatchObject({ reason: "BodyNotReplayable" })
    })
  )

  it.effect("does not report a POST or a one-shot body that was taken as never sent", () =>
    Effect.gen(function* () {
      const fake = FakeTransport.make({
        "http://a.test/": to("http://down.test/", 303),
        "*": FakeTransport.connectError()
      })
      const fail = (request: Request.Request) => Effect.provide(Effect.flip(Client.send(request)), fake.layer)
      expect(yield* fail(Request.post("http://a.test"))).toMatchObject({
        reason: "Redirect",
        cause: { _tag: "ConnectError" }
      })
      const oneShot = Request.setBody(Request.put("http://a.test"), Body.stream(Stream.make(bytesOf("abc"))))
      expect(yield* fail(oneShot)).toMatchObject({ reason: "Redirect" })
      expect(yield* fail(Request.get("http://a.test"))).toMatchObject({ _tag: "ConnectError" })
    })
  )
})

describe("credentials", () => {
  const NAMES = ["authorization", "cookie", "x-token", "x-plain", "host"]
  const headers = { Cookie: "a=1", "X-Token": Redacted.make("t"), "X-Plain": "p", Host: "virtual.test" }
  const request = Request.get("http://a.test").pipe(Request.bearerToken("b"), Request.setHeaders(headers))

  it.effect("stay within the origin", () =>
    Effect.map(follow(request, to("http://A.test:80/next")), ({ second }) =>
      expect(NAMES.map((name) => second.headers.get(name))).toEqual(["Bearer b", "a=1", "t", "p", "virtual.test"])
    )
  )

  it.effect.each(["b.test", "a.test:81", "sub.a.test"])(
    "do not reach %s, whether the request's or the client's",
    (host) =>
      Effect.gen(function* () {
        const client = Client.make({ headers, auth: { type: "bearer", token: "b" } })
        for (const run of [
          follow(request, to(`//${host}`)),
          follow(Request.get("http://a.test"), to(`//${host}`), client)
        ]) {
          const { second } = yield* run
          expect(NAMES.map((name) => second.headers.get(name))).toEqual([undefined, undefined, undefined, "p", host])
        }
      })
  )

  it.effect("stay masked if the other origin's URL repeats one, even one that an authenticator added", () =>
    Effect.gen(function* () {
      const signed = Request.authenticator(request, (given, next) =>
        next(Request.setHeader(given, "X-Signed", Redacted.make("hunter2-hunter2")))
      )
      const { response } = yield* follow(signed, to("//b.test/hunter2-hunter2"))
      expect(response.url).toContain("hunter2")
      expect(JSON.stringify(response)).not.toContain("hunter2")
    })
  )

  it.effect("include a Unix socket, which another origin is not sent through", () =>
    Effect.gen(function* () {
      const local = Request.unixSocket(Request.get("http://a.test"), "/run/app.sock")
      const socketAfter = (location: string) =>
        Effect.map(follow(local, to(location)), ({ second }) => second.request.settings.unixSocket)
      expect([yield* socketAfter("/next"), yield* socketAfter("//b.test")]).toEqual(["/run/app.sock", undefined])
    })
  )

  it.effect("do not survive a change of scheme, or come back", () =>
    Effect.gen(function* () {
      const fake = FakeTransport.make({ "*": [to("http://a.test/"), to("https://a.test/again"), {}] })
      yield* Effect.provide(getContent("https://u:p@a.test"), fake.layer)
      expect(fake.requests.map(({ headers }) => headers.has("authorization"))).toEqual([true, false, false])
    })
  )
})

describe("limits", () => {
  it.effect("maxRedirects bounds the chain, and 0 returns the redirect", () =>
    Effect.gen(function* () {
      const fake = FakeTransport.make({ "/0": {}, "/:n": (_, { n }) => to(`/${Number(n) - 1}`) })
      const get = (n: number) => Request.get(`http://h.test/${n}`)
      const send = (request: Request.Request) => Effect.provide(Client.send(request), fake.layer)
      expect((yield* send(get(10))).history).toHaveLength(10)
      expect(yield* Effect.flip(send(get(11)))).toMatchObject({ reason: "TooManyRedirects" })
      expect(yield* send(Request.maxRedirects(get(1), 0))).toMatchObject({ status: 302, body: bytesOf("moved") })
    })
  )

  it.effect("a 3xx with no Location is the response", () =>
    Effect.map(follow(Request.get("http://h.test"), { status: 302 }), ({ response }) =>
      expect(response.status).toBe(302)
    )
  )
})

describe("an each-hop interceptor that calls filterStatusOk", () => {
  const strict = Client.useEachHop(Client.make(), (request, next) =>
    Effect.flatMap(next(request), Response.filterStatusOk)
  )
  const send = (last: FakeTransport.Reply) =>
    Effect.provide(
      strict.send(Request.get("http://h.test/a")),
      FakeTransport.make({ "/a": to("/b"), "/b": last }).layer
    )

  it.effect("does not stop a redirect", () =>
    Effect.map(send({}), ({ url, history }) => expect([url, history.length]).toEqual(["http://h.test/b", 1]))
  )

  it.effect("still fails on the last response", () =>
    Effect.map(Effect.flip(send({ status: 404 })), (error) =>
      expect(error).toMatchObject({ _tag: "StatusError", status: 404 })
    )
  )
})
