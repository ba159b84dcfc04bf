import { describe, expect, it } from "@effect/vitest"
import { Effect, Fiber, Layer, Stream } from "effect"
import { Body, Client, CookieJar, FakeTransport, type Interceptor, Request, Response, Transport } from "effect-requests"
import { fork, repeatN, TestClock, toResult } from "../../support/effect/runtime.js"

type Reply = FakeTransport.Reply

const moved = (location: string, status = 301, headers = {}): Reply => ({
  status,
  headers: { Location: location, ...headers }
})
const get = (path: string) => Request.get(`http://h.test${path}`)
const old = get("/old")
const remembering = (defaults?: Client.Defaults) => Client.make({ rememberRedirects: true, ...defaults })

/** A site whose pages can be changed. One that it does not list is a 200. */
const site = (pages: Record<string, Reply> = { "/old": moved("/new") }, client = remembering()) => {
  const fake = FakeTransport.make(({ method, path }) => pages[`${method} ${path}`] ?? pages[path] ?? {})
  const transport = Effect.runSync(Effect.provide(Transport, fake.layer))
  const run = Effect.provideService(Transport, transport)
  const send = (request: Request.Request, by = client) => run(by.send(request))
  /** The paths that the server is asked for by one call. */
  const asked = (request: Request.Request, by = client) =>
    Effect.suspend(() => {
      const before = fake.requests.length
      return Effect.map(toResult(send(request, by)), () =>
        fake.requests
          .slice(before)
          .map(({ path }) => path)
          .join(" ")
      )
    })
  return { pages, send, asked }
}

it.effect("nothing is remembered by default", () =>
  Effect.gen(function* () {
    const { asked } = site(undefined, Client.make())
    expect([yield* asked(old), yield* asked(old)]).toEqual(["/old /new", "/old /new"])
  })
)

it.effect.each([301, 308])("a chain of %i is remembered, and stays in the history", (status) =>
  Effect.gen(function* () {
    const { asked, send } = site({ "/old": moved("/mid", status), "/mid": moved("/new", status) })
    expect([yield* asked(old), yield* asked(old)]).toEqual(["/old /mid /new", "/new"])
    const { url, history } = yield* send(get("/old#part"))
    expect([...history.map((hop) => hop.url), url]).toEqual(
      ["old", "mid", "new"].map((path) => `http://h.test/${path}#part`)
    )
  })
)

it.effect("a streamed call learns and recalls too", () =>
  Effect.gen(function* () {
    const fake = FakeTransport.make({ "/old": moved("/new"), "/new": { body: "a" } })
    yield* Effect.provide(repeatN(Stream.runDrain(remembering().stream(old)), 1), fake.layer)
    expect(fake.requests.map(({ path }) => path)).toEqual(["/old", "/new", "/new"])
  })
)

it.effect("the memory is one client's, for one transport", () =>
  Effect.gen(function* () {
    const client = remembering()
    const { asked } = site(undefined, client)
    yield* asked(old)
    const derived = Client.use(client, (request, next) => next(request))
    const others = [yield* asked(old, remembering()), yield* asked(old, derived), yield* site().asked(old, client)]
    expect([...others, yield* asked(old)]).toEqual(["/old /new", "/old /new", "/old /new", "/new"])
  })
)

it.effect("the memory is bounded", () =>
  Effect.gen(function* () {
    const paths = Array.from({ length: 65 }, (_, n) => `/${n}`)
    const { asked } = site(Object.fromEntries(paths.map((path) => [path, moved("/new")])))
    for (const path of paths) yield* asked(get(path))
    expect([yield* asked(get("/1")), yield* asked(get("/0"))]).toEqual(["/new", "/0 /new"])
  })
)

describe("the server is asked again", () => {
  it.effect.each([
    ["302", moved("/new", 302)],
    ["307", moved("/new", 307)],
    ["Cache-Control: no-store", moved("/new", 301, { "Cache-Control": "no-store" })],
    ["Cache-Control: max-age", moved("/new", 301, { "Cache-Control": "max-age=5" })],
    ["Pragma", moved("/new", 301, { Pragma: "no-cache" })],
    ["Expires", moved("/new", 301, { Expires: "0" })],
    ["Vary", moved("/new", 301, { Vary: "*" })],
    ["Set-Cookie", moved("/new", 301, { "Set-Cookie": "a=1" })]
  ] as const)("after a redirect with %s", ([, redirect]) =>
    Effect.gen(function* () {
      const { asked } = site({ "/old": redirect })
      expect([yield* asked(old), yield* asked(old)]).toEqual(["/old /new", "/old /new"])
    })
  )

  const header = (name: string, value: string) => Request.setHeader(old, name, value)
  const noCache = header("Cache-Control", "no-cache")

  it.effect.each([
    ["with another user's token", header("X-Auth-Token", "alice"), header("X-Auth-Token", "bob")],
    ["with another value of any header", header("X-Tenant", "alice"), header("X-Tenant", "bob")],
    ["with a header more", old, header("X-User", "bob")],
    ["with a header less", header("X-User", "alice"), old],
    ["with credentials, even the same", Request.bearerToken(old, "t"), Request.bearerToken(old, "t")],
    ["with a token, even the same", header("X-Auth-Token", "t"), header("X-Auth-Token", "t")],
    ["with a session cookie, even the same", header("Cookie", "s=1"), header("Cookie", "s=1")],
    ["with a login that has not been challenged", old, Request.digestAuth(old, "me", "secret")],
    ["that verifies the peer, as the first did not", Request.tls(old, { verifyPeer: false }), old],
    ["with Cache-Control", old, noCache],
    ["with Cache-Control, even the same", noCache, noCache],
    ["with Pragma", header("Pragma", "no-cache"), header("Pragma", "no-cache")],
    ["with a body", old, Request.setBody(old, Body.stream(Stream.empty, { replayable: true }))],
    ["with another method", Request.setMethod(old, "HEAD"), old]
  ] as const)("by a request %s", ([, first, second]) =>
    Effect.gen(function* () {
      const { asked } = site()
      expect([yield* asked(first), yield* asked(second)]).toEqual(["/old /new", "/old /new"])
    })
  )

  it.effect("by a request that turns the memory off, or follows no redirects", () =>
    Effect.gen(function* () {
      const { asked } = site()
      yield* asked(old)
      const answers = [yield* asked(Request.rememberRedirects(old, false)), yield* asked(Request.maxRedirects(old, 0))]
      expect(answers).toEqual(["/old /new", "/old"])
    })
  )

  it.effect("once a request with no-cache has found the redirect gone", () =>
    Effect.gen(function* () {
      const { asked, pages } = site()
      yield* asked(old)
      pages["/old"] = {}
      expect([yield* asked(noCache), yield* asked(old)]).toEqual(["/old", "/old"])
    })
  )

  it.effect("for a user whom only an each-hop interceptor names", () =>
    Effect.gen(function* () {
      let user: string | undefined
      const sign: Interceptor.Interceptor = (request, next) => next(Request.setHeaders(request, { "X-User": user }))
      const { asked } = site(undefined, Client.useEachHop(remembering(), sign))
      const answers = []
      for (user of [undefined, "alice", "bob"]) answers.push(yield* asked(old))
      expect(answers).toEqual(["/old /new", "/old /new", "/old /new"])
    })
  )

  it.effect("for a user whom only the transport names", () =>
    Effect.gen(function* () {
      const fake = FakeTransport.make({ "/old": moved("/new"), "/new": {} })
      const signing = Layer.effect(
        Transport,
        Effect.map(Transport, (inner): Transport => ({
          exchange: (request, scope) => inner.exchange(Request.setHeader(request, "X-User", "alice"), scope)
        }))
      )
      yield* Effect.provide(repeatN(remembering().send(old), 1), Layer.provide(signing, fake.layer))
      expect(fake.requests).toHaveLength(4)
    })
  )

  it.effect("once the jar has a cookie for it", () =>
    Effect.gen(function* () {
      const client = remembering({ cookieJar: yield* CookieJar.make() })
      const { asked } = site({ "/old": moved("/new"), "/login": { headers: { "Set-Cookie": "s=1" } } }, client)
      yield* asked(old)
      yield* asked(get("/login"))
      expect(yield* asked(old)).toBe("/old /new")
    })
  )
})

describe("an unsafe request voids what is remembered", () => {
  const put = Request.put(old.url)

  it.effect.each([
    ["of its URL", put, { "PUT /old": { status: 201 } }],
    ["even with the memory off", Request.rememberRedirects(put, false), { "PUT /old": {} }],
    ["even if it fails", put, { "PUT /old": FakeTransport.requestError() }],
    ["of a URL that it is redirected to", Request.put("http://h.test/x"), { "/x": moved("/old", 307), "PUT /old": {} }],
    ["of the URL that it created", Request.post("http://h.test/x"), { "/x": moved("/old", 201) }]
  ] as const)("%s", ([, write, pages]) =>
    Effect.gen(function* () {
      const { asked } = site({ "/old": moved("/new"), ...pages })
      yield* asked(old)
      yield* asked(write)
      expect(yield* asked(old)).toBe("/old /new")
    })
  )

  it.effect("and what a call that it overtook has heard", () =>
    Effect.gen(function* () {
      const { asked, pages } = site({ "/old": moved("/new"), "/new": { delay: 100 }, "PUT /old": {} })
      const slow = yield* fork(asked(old))
      yield* TestClock.adjust(50)
      yield* asked(put)
      yield* TestClock.adjust(50)
      yield* Fiber.join(slow)
      pages["/new"] = {}
      expect(yield* asked(old)).toBe("/old /new")
    })
  )

  it.effect("and is never sent twice for a remembered redirect that follows it", () =>
    Effect.gen(function* () {
      const { asked, pages } = site({ "/old": moved("/new"), "/form": moved("/old", 303) })
      yield* asked(old)
      pages["/new"] = { status: 404 }
      expect(yield* asked(Request.post("http://h.test/form"))).toBe("/form /old /new")
    })
  )
})

describe("a remembered redirect that is out of date", () => {
  it.effect.each([
    ["gives 404", { status: 404 }],
    ["gives 500", { status: 500 }],
    ["cannot be reached", FakeTransport.connectError()],
    ["redirects back", moved("/old")],
    ["redirects to itself", moved("/new")]
  ] as const)("gives way within the call if its target %s", ([, target]) =>
    Effect.gen(function* () {
      const { asked, send, pages } = site()
      yield* asked(old)
      Object.assign(pages, { "/old": { body: "back" }, "/new": target })
      expect(Response.text(yield* send(old))).toBe("back")
      expect(yield* asked(old)).toBe("/old")
    })
  )

  it.effect("makes no loop for a call to its target", () =>
    Effect.gen(function* () {
      const { asked, pages } = site()
      yield* asked(old)
      Object.assign(pages, { "/old": {}, "/new": moved("/old") })
      expect([yield* asked(get("/new")), yield* asked(old)]).toEqual(["/new /old", "/old"])
    })
  )

  it.effect("is forgotten if the call is interrupted", () =>
    Effect.gen(function* () {
      const { asked, pages } = site()
      yield* asked(old)
      Object.assign(pages, { "/old": {}, "/new": { delay: 1000 } })
      const late = yield* fork(asked(Request.deadline(old, 100)))
      yield* TestClock.adjust(100)
      pages["/new"] = {}
      expect([yield* Fiber.join(late), yield* asked(old)]).toEqual(["/new", "/old"])
    })
  )
})

it.effect.each([
  ["an error status", { "/old": moved("/new"), "/new": { status: 404 } }],
  ["itself", { "/old": moved("/old") }]
] as const)("a redirect that leads to %s is not remembered", ([, pages]) =>
  Effect.gen(function* () {
    const { asked } = site(pages)
    const first = yield* asked(old)
    expect(yield* asked(old)).toBe(first)
  })
)
