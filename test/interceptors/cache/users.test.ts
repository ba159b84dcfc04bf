import { readFileSync } from "node:fs"
import { describe, expect, it } from "@effect/vitest"
import { Effect, Option } from "effect"
import { Auth, Client, CookieJar, FakeTransport, HttpCache, Interceptor, Request, Response } from "effect-requests"
import { Transport } from "effect-requests"
import { ServiceClass } from "../../support/effect/runtime.js"
import { KeyValueStore } from "../../support/effect/platform.js"
import { cached, FRESH, page, storeOn, textsOf } from "./harness.js"

type Place = (cache: Interceptor.Interceptor, inner: Interceptor.Interceptor) => Client.Client["send"]

const places: Record<string, Place> = {
  use: (cache, inner) => Client.make().pipe(Client.use(cache), Client.use(inner)).send,
  useEachHop: (cache, inner) => Client.make().pipe(Client.useEachHop(cache), Client.useEachHop(inner)).send,
  "the request": (cache, inner) => (request) =>
    Client.useEachHop(Client.make(), inner).send(Request.intercept(request, cache)),
  ambient: (cache, inner) => (request) => Interceptor.provide(Client.use(Client.make(), inner).send(request), cache)
}

class CurrentUser extends ServiceClass("CurrentUser")<CurrentUser, (request: Request.Request) => Request.Request>() {}

/** Logs in whoever the fiber works for. Nothing outside it can tell one user's request from another's. */
const logInCurrentUser: Interceptor.Interceptor = (request, next) =>
  Effect.flatMap(Effect.serviceOption(CurrentUser), (user) => next(Option.isSome(user) ? user.value(request) : request))

const makeCache = Effect.provide(HttpCache.make(), HttpCache.layerMemory())

const jarWith = (cookie: string) => Effect.tap(CookieJar.make(), (jar) => CookieJar.set(jar, page.url, cookie))

const logins: Record<string, (who: string) => Effect.Effect<(request: Request.Request) => Request.Request, unknown>> = {
  "a jar": (who) => Effect.map(jarWith(`id=${who}`), (jar) => Request.cookieJar(jar)),
  cookies: (who) => Effect.succeed(Request.cookies({ id: who, by: "hand" })),
  Basic: (who) => Effect.succeed(Request.basicAuth(who, "password")),
  Bearer: (who) => Effect.succeed(Request.bearerToken(who)),
  Digest: (who) => Effect.succeed(Request.digestAuth(who, "password")),
  refreshingBearer: (who) =>
    Effect.map(Auth.refreshingBearer(Effect.succeed(who)), (own) => Request.authenticator(own)),
  "an authenticator": (who) =>
    Effect.succeed(Request.authenticator((request, next) => next(Request.setHeader(request, "X-Caller", who))))
}

/** The body of the nth response is "n". */
const counting = (replyTo: (received: FakeTransport.Received, count: number) => FakeTransport.Reply) => {
  const fake: FakeTransport.FakeTransport = FakeTransport.make((received) => ({
    body: `${fake.requests.length}`,
    ...replyTo(received, fake.requests.length)
  }))
  return fake
}

describe.each(Object.entries(places))("a cache added with %s", (_, place) => {
  const setUp = (fake: FakeTransport.FakeTransport) =>
    Effect.map(makeCache, (cache) => {
      const send = place(cache, logInCurrentUser)
      return (request: Request.Request) => Effect.provide(Effect.map(send(request), Response.text), fake.layer)
    })

  it.effect.each(Object.entries(logins))("serves a guest and two users of %s their own pages", ([, login]) =>
    Effect.gen(function* () {
      const text = yield* setUp(counting(() => ({ headers: FRESH })))
      const requests = [page, (yield* login("ann"))(page), (yield* login("bob"))(page)]
      expect((yield* Effect.forEach([...requests, ...requests], text)).join(" ")).toBe("1 2 3 1 2 3")
    })
  )

  it.effect("gives no guest's page to a user whom an interceptor further in logs in", () =>
    Effect.gen(function* () {
      const text = yield* setUp(counting(() => ({ headers: FRESH })))
      const as = (who: string) =>
        Effect.provideService(text(page), CurrentUser, Request.setHeader("Authorization", `Bearer ${who}`))
      expect(yield* Effect.all([text(page), as("ann"), as("bob"), text(page)])).toEqual(["1", "2", "3", "1"])
    })
  )

  it.effect.each([
    { "Cache-Control": "private, max-age=60", Vary: "Cookie" },
    { "Cache-Control": "public, max-age=60" }
  ])("gives each of two empty jars its own page and cookie, under %j", (headers) =>
    Effect.gen(function* () {
      const text = yield* setUp(counting((_, count) => ({ headers: { ...headers, "Set-Cookie": `id=${count}` } })))
      for (const expected of ["1", "2"]) {
        const jar = yield* CookieJar.make()
        expect(yield* text(Request.cookieJar(page, jar))).toBe(expected)
        expect(yield* CookieJar.all(jar)).toMatchObject([{ name: "id" }])
      }
    })
  )

  it.effect("gives a jar that has logged in since another page", () =>
    Effect.gen(function* () {
      const text = yield* setUp(counting(() => ({ headers: FRESH })))
      const jar = yield* CookieJar.make()
      const read = text(Request.cookieJar(page, jar))
      expect([yield* read, yield* read]).toEqual(["1", "1"])
      yield* CookieJar.set(jar, page.url, "id=ann")
      expect([yield* read, yield* read]).toEqual(["2", "2"])
    })
  )

  it.effect("finds what version 1 stored for each kind of login, but gives no jar another's first page", () =>
    Effect.gen(function* () {
      const fixture = readFileSync(new URL("../../fixtures/cache-v1-users.json", import.meta.url), "utf8")
      const store = storeOn(new Map(Object.entries(JSON.parse(fixture) as Record<string, string>)))
      const send = place(
        yield* Effect.provideService(HttpCache.make(), KeyValueStore.KeyValueStore, store),
        logInCurrentUser
      )
      const fake = FakeTransport.make(() => ({ body: "from the server" }))
      const text = (request: Request.Request) => Effect.provide(Effect.map(send(request), Response.text), fake.layer)
      for (const [name, login] of Object.entries(logins)) {
        expect(yield* text((yield* login("user-one"))(page))).toBe(`stored for ${name}`)
      }
      const withEmptyJar = Request.cookieJar(yield* CookieJar.make())
      expect(yield* text(withEmptyJar(page))).toBe("stored for a guest")
      expect(yield* text(withEmptyJar(Request.get("https://shop.test/welcome")))).toBe("from the server")
    })
  )

  it.effect("stores each hop under its own URL, and invalidates where a redirected POST ends", () =>
    Effect.gen(function* () {
      const moved = { status: 307, headers: { Location: "https://new.test/page" } }
      const text = yield* setUp(counting(({ url }) => (url === page.url ? moved : { headers: FRESH })))
      const requests = [page, page, Request.setMethod(page, "POST"), page]
      expect(yield* Effect.forEach(requests, text)).toEqual(["2", "2", "5", "7"])
    })
  )
})

describe("callers who have no cookie yet", () => {
  const PERSONAL = [{ "Cache-Control": "private, max-age=100" }, { ...FRESH, Vary: "Cookie" }]
  const withEmptyJar = Effect.map(CookieJar.make(), (jar) => Request.cookieJar(page, jar))

  it.effect.each(PERSONAL)("share no page that starts a session, even with no jar, under %j", (headers) =>
    Effect.gen(function* () {
      const harness = yield* cached({ headers: { ...headers, "Set-Cookie": "id=new" } })
      expect(yield* textsOf(harness, page, page)).toBe("1 2")
    })
  )

  it.effect.each(PERSONAL)("keep a page with %j to their own jar, whoever stored it", (headers) =>
    Effect.gen(function* () {
      const [first, second] = [yield* withEmptyJar, yield* withEmptyJar]
      const harness = yield* cached({ headers })
      expect(yield* textsOf(harness, page, first, second, page, first, second)).toBe("1 2 3 1 2 3")
    })
  )

  it.effect("share any other page", () =>
    Effect.gen(function* () {
      const harness = yield* cached({ headers: FRESH })
      expect(yield* textsOf(harness, yield* withEmptyJar, yield* withEmptyJar, page)).toBe("1 1 1")
    })
  )

  it.effect("find a page that has turned private", () =>
    Effect.gen(function* () {
      const harness = yield* cached([{ headers: { ETag: '"a"' } }, { headers: PERSONAL[0] }])
      const request = yield* withEmptyJar
      expect(yield* textsOf(harness, request, request, request)).toBe("1 2 2")
    })
  )

  it.effect("do not share a page whose 304 starts a session", () =>
    Effect.gen(function* () {
      const validated = { status: 304, headers: { ...FRESH, "Set-Cookie": "id=new" } }
      const harness = yield* cached([{ headers: { ETag: '"a"' } }, validated, {}])
      expect(yield* textsOf(harness, page, yield* withEmptyJar, yield* withEmptyJar)).toBe("1 1 3")
    })
  )
})

it.effect("a cookie that is only renewed, or set for a token's holder, does not keep a private page out", () =>
  Effect.gen(function* () {
    const headers = { "Cache-Control": "private, max-age=100", "Set-Cookie": "id=ann; Max-Age=60" }
    const [byJar, byToken] = [Request.cookieJar(page, yield* jarWith("id=ann")), Request.bearerToken(page, "token")]
    expect(yield* textsOf(yield* cached({ headers }), byJar, byToken, byJar, byToken)).toBe("1 2 1 2")
  })
)

it.effect("a response is not stored if the transport added credentials", () =>
  Effect.gen(function* () {
    const { client, fake, items } = yield* cached({ headers: FRESH })
    const inner = yield* Effect.provide(Transport, fake.layer)
    yield* Effect.provideService(client.send(page), Transport, {
      exchange: (request, scope) => inner.exchange(Request.setHeader(request, "Authorization", "Bearer late"), scope)
    })
    expect(items.size).toBe(0)
  })
)

it.effect("an ambient cache leaves the requests of its own store alone", () => {
  const fake = FakeTransport.make({ "/page": [{ headers: FRESH, body: "once" }], "/store": {} })
  const items = storeOn(new Map())
  const ping = Effect.orDie(Effect.provide(Client.send(Request.get("https://shop.test/store")), fake.layer))
  const remote = { ...items, get: (key: string) => Effect.andThen(ping, items.get(key)) }
  return Effect.gen(function* () {
    const cache = yield* Effect.provideService(HttpCache.make(), KeyValueStore.KeyValueStore, remote)
    const read = Interceptor.provide(Effect.map(Client.send(page), Response.text), cache)
    expect([yield* read, yield* read]).toEqual(["once", "once"])
  }).pipe(Effect.provide(fake.layer))
})
