import { inspect } from "node:util"
import { describe, expect } from "@effect/vitest"
import { Effect, Redacted, Stream } from "effect"
import { Client, CookieJar, FakeTransport, NodeTransport, Request } from "effect-requests"
import { TestClock } from "../../support/effect/runtime.js"
import { it } from "../../support/effect/it.js"
import { rawServer } from "../../support/servers/http.js"

const redirect = (location: string, ...cookies: Array<string>): FakeTransport.Reply => ({
  status: 302,
  headers: { Location: location, "Set-Cookie": cookies }
})

/** The Cookie header of each hop. */
const hops = (routes: FakeTransport.Routes, ...requests: Array<Request.Request>) =>
  Effect.gen(function* () {
    const fake = FakeTransport.make({ ...routes, "*": {} })
    yield* Effect.provide(
      Effect.forEach(requests, (request) => Client.send(request)),
      fake.layer
    )
    return fake.requests.map(({ headers }) => headers.get("cookie"))
  })

const browser = Effect.map(CookieJar.make(), (jar) => {
  const get = (url: string) => Request.cookieJar(Request.get(url), jar)
  return {
    jar,
    get,
    receive: (url: string, ...cookies: Array<string>) =>
      hops({ "/*": { headers: { "Set-Cookie": cookies } } }, get(url)),
    sentTo: (url: string) => Effect.map(hops({}, get(url)), ([header]) => header)
  }
})

describe("redirects", () => {
  const routes = {
    "http://a.test/login": redirect("/me", "s=1; Path=/"),
    "http://a.test/me": redirect("http://b.test/in"),
    "http://b.test/in": redirect("/out", "t=2"),
    "http://b.test/out": redirect("http://a.test/end")
  }
  const chain = [undefined, "s=1", undefined, "t=2", "s=1"]

  it.effect("store and select cookies by each hop's URL", () =>
    Effect.gen(function* () {
      const { get } = yield* browser
      const sent = yield* hops(routes, get("http://a.test/login"), get("http://a.test/"), get("http://b.test/"))
      expect(sent).toEqual([...chain, "s=1", "t=2"])
    })
  )

  it.effect("keep cookies for one chain only when there is no jar", () =>
    Effect.gen(function* () {
      const login = Request.get("http://a.test/login")
      expect(yield* hops(routes, login, Request.get("http://a.test/"), login)).toEqual([...chain, undefined, ...chain])
    })
  )

  it.effect.each(["http://b.test/", "https://a.test/", "http://a.test:81/", "http://www.a.test/"])(
    "leave the request's own cookies behind on the way to %s",
    (other) =>
      Effect.gen(function* () {
        const request = Request.get("http://a.test/go").pipe(
          Request.setHeader("Cookie", "h=1"),
          Request.cookies({ r: "2" })
        )
        expect(yield* hops({ "/go": redirect(other) }, request)).toEqual(["h=1; r=2", undefined])
      })
  )

  it.effect("leave a jar behind that an authenticator brought for its own origin", () =>
    Effect.gen(function* () {
      const { jar, receive } = yield* browser
      yield* receive("http://b.test/", "t=2")
      const request = Request.authenticator(Request.get("http://a.test/go"), (given, next) =>
        next(Request.cookieJar(given, jar))
      )
      expect(yield* hops({ "/go": redirect("http://b.test/") }, request)).toEqual([undefined, undefined])
    })
  )

  it.effect("do not let another origin delete the request's own cookies", () =>
    Effect.gen(function* () {
      const request = Request.get("http://a.test/go").pipe(
        Request.cookies({ session: "mine" }),
        Request.authenticator((given, next) => next(Request.setUrl(given, given.url.replace("a.test/go", "b.test/go"))))
      )
      expect((yield* hops({ "/go": redirect("/next", "session=; Max-Age=0") }, request))[1]).toBe("session=mine")
    })
  )

  it.effect("let the server replace and delete the request's own cookies", () =>
    Effect.gen(function* () {
      const request = Request.get("http://a.test/go").pipe(
        Request.setHeader("Cookie", "gone=1; kept=2"),
        Request.cookies({ session: "old", narrow: "mine" })
      )
      const go = redirect("/next", "session=new", "gone=; Max-Age=0", "narrow=theirs; Path=/elsewhere")
      expect((yield* hops({ "/go": go }, request))[1]).toBe("session=new; kept=2; narrow=mine")
    })
  )
})

describe("a jar", () => {
  it.effect.each(["site.test", ".site.test", "SITE.test"])("matches, replaces and deletes with Domain=%s", (domain) =>
    Effect.gen(function* () {
      const { receive, sentTo } = yield* browser
      yield* receive("http://site.test/", `a=1; Domain=${domain}`)
      expect(yield* sentTo("http://www.site.test/")).toBe("a=1")
      expect(yield* sentTo("http://notsite.test/")).toBeUndefined()
      yield* receive("http://www.site.test/", "a=2; Domain=site.test")
      expect(yield* sentTo("http://www.site.test/")).toBe("a=2")
      yield* receive("http://site.test/", "a=; Max-Age=0; Domain=.site.test")
      expect(yield* sentTo("http://www.site.test/")).toBeUndefined()
    })
  )

  it.effect("keeps a cookie without Domain to its host, on any port", () =>
    Effect.gen(function* () {
      const { receive, sentTo } = yield* browser
      yield* receive("http://site.test/", "a=1; Domain=site.test", "a=2")
      expect(yield* sentTo("http://site.test:8080/")).toBe("a=1; a=2")
      expect(yield* sentTo("http://www.site.test/")).toBe("a=1")
    })
  )

  it.effect.each([
    ["http://a.test/", "x=1; Domain=b.test"],
    ["http://a.test/", "x=1; Domain=www.a.test"],
    ["http://a.test/", "x=1; Domain=test"],
    ["http://shop.co.uk/", "x=1; Domain=co.uk"],
    ["http://shop.co.uk./", "x=1; Domain=co.uk."],
    ["http://one.github.io/", "x=1; Domain=github.io"],
    ["http://127.0.0.1/", "x=1; Domain=0.0.1"],
    ["http://a.test/", "x=1; Secure"],
    ["https://a.test/", "__Secure-x=1"],
    ["https://a.test/", "__Host-x=1; Secure; Path=/; Domain=a.test"],
    ["https://a.test/", "__Host-x=1; Secure; Path=/b"],
    ["http://a.test/", "nameless"],
    ["http://a.test/", "=1"],
    ["http://a.test/", "x=a\tb"],
    ["http://a.test/", `x=${"v".repeat(4096)}`]
  ] as const)("ignores what a server may not set (%#)", ([url, cookie]) =>
    Effect.gen(function* () {
      const { jar, receive } = yield* browser
      yield* receive(url, cookie, "good=1")
      expect((yield* CookieJar.all(jar)).map(({ name }) => name)).toEqual(["good"])
    })
  )

  it.effect.each([
    ["localhost", "localhost"],
    ["127.0.0.1", "127.0.0.1"],
    ["intranet", "intranet"],
    ["bücher.test", "xn--bcher-kva.test"],
    ["[::1]", ""]
  ])("serves the host %s", ([host, domain]) =>
    Effect.gen(function* () {
      const { receive, sentTo } = yield* browser
      yield* receive(`http://${host}/`, `a=1; Domain=${domain}`)
      expect(yield* sentTo(`http://${host}/`)).toBe("a=1")
    })
  )

  it.scoped("keeps a control byte out and high bytes as they came, on a real socket", () =>
    Effect.gen(function* () {
      const { get } = yield* browser
      const cookies = "Set-Cookie: t=a\x01b|Set-Cookie: odd=\xff|Set-Cookie: word=voil\xc3\xa0"
      const server = yield* rawServer(`HTTP/1.1 200 OK|${cookies}|Content-Length: 0||`)
      expect((yield* Client.send(get(server.url))).status).toBe(200)
      yield* Client.send(get(server.url))
      expect(server.heads[1]).toContain("\r\nCookie: odd=\xff; word=voil\xc3\xa0\r\n")
    }).pipe(Effect.provide(NodeTransport.layer))
  )

  it.effect("matches paths, and sends longer ones and then older cookies first", () =>
    Effect.gen(function* () {
      const { receive, sentTo } = yield* browser
      yield* receive("http://a.test/shop/cart?x=/y/z", "a=1; Path=/", "b=2; Path=/", "c=3", "a=4; Path=/")
      expect(yield* sentTo("http://a.test/shop?q")).toBe("c=3; a=4; b=2")
      expect(yield* sentTo("http://a.test/shopping")).toBe("a=4; b=2")
    })
  )

  it.effect("keeps a Secure cookie from plain http, which cannot replace it either", () =>
    Effect.gen(function* () {
      const { receive, sentTo } = yield* browser
      yield* receive("https://a.test/", "__Host-s=1; Secure; Path=/", "t=2; Secure")
      yield* receive("http://www.a.test/", "t=forged; Domain=a.test")
      expect(yield* sentTo("https://a.test/")).toBe("__Host-s=1; t=2")
      expect(yield* sentTo("http://a.test/")).toBeUndefined()
    })
  )

  it.effect("expires cookies by Effect's Clock, however often they are sent", () =>
    Effect.gen(function* () {
      const { receive, sentTo } = yield* browser
      const date = "Expires=Thu, 01 Jan 1970 00:00:20 GMT"
      const forGood = `c=3; Max-Age=${"9".repeat(400)}`
      yield* receive("http://a.test/", `a=1; Max-Age=10; ${date}`, `b=2; ${date}`, forGood, "d=4; Expires=soon")
      const seen = []
      for (const millis of [9999, 1, 9999, 1]) {
        yield* TestClock.adjust(millis)
        seen.push(yield* sentTo("http://a.test/"))
      }
      expect(seen).toEqual(["a=1; b=2; c=3; d=4", "b=2; c=3; d=4", "b=2; c=3; d=4", "c=3; d=4"])
    })
  )

  it.effect("is shared by fibers, through a client's defaults, and by streamed calls", () =>
    Effect.gen(function* () {
      const { jar, sentTo } = yield* browser
      const client = Client.make({ baseUrl: "http://a.test", cookieJar: jar })
      const fake = FakeTransport.make({ "/:n": (_, { n }) => ({ headers: { "Set-Cookie": `c${n}=${n}` } }) })
      const calls = Array.from({ length: 50 }, (_, n) => Stream.runDrain(client.stream(Request.get(`/${n}`))))
      yield* Effect.provide(Effect.all(calls, { concurrency: "unbounded" }), fake.layer)
      expect((yield* sentTo("http://a.test/"))?.split("; ")).toHaveLength(50)
    })
  )

  it.effect("shows no value in a printed response, error or itself", () =>
    Effect.gen(function* () {
      const { jar, get, receive } = yield* browser
      yield* receive("http://a.test/", "s=hush-hush")
      const fake = FakeTransport.make({ "*": [{ headers: { Echo: "hush-hush" } }, FakeTransport.requestError()] })
      const send = Effect.provide(Client.send(get("http://a.test/")), fake.layer)
      const values = [yield* send, yield* Effect.flip(send), jar, get("/").settings, yield* CookieJar.all(jar)]
      expect(fake.requests[0]?.headers.get("cookie")).toBe("s=hush-hush")
      expect(inspect(values, { depth: 20 }) + JSON.stringify(values)).not.toContain("hush")
      expect(inspect(jar, { depth: 20, customInspect: false, showHidden: true })).not.toContain("hush")
    })
  )

  it.effect("is refused if it is the effect and not its result", () =>
    Effect.gen(function* () {
      const request = Request.cookieJar(Request.get("http://a.test/"), CookieJar.make() as never)
      const error = yield* Effect.flip(hops({}, request))
      expect(error).toMatchObject({ reason: "InvalidRequest" })
      expect(error.message).toContain("CookieJar.make()")
    })
  )
})

describe("a request's own cookies", () => {
  it.effect("join the jar's in one header, win by name, and are not stored", () =>
    Effect.gen(function* () {
      const { get, receive, sentTo } = yield* browser
      yield* receive("http://a.test/", "a=jar", "b=jar", "c=jar")
      const request = get("http://a.test/").pipe(
        Request.setHeaders({ Cookie: ["b=header", "c=header"] }),
        Request.cookies({ c: Redacted.make("own"), d: "é" })
      )
      expect(yield* hops({}, request)).toEqual(["a=jar; b=header; c=own; d=\xc3\xa9"])
      expect(yield* sentTo("http://a.test/")).toBe("a=jar; b=jar; c=jar")
    })
  )

  it.effect("leave a header that stands alone byte for byte", () =>
    Effect.gen(function* () {
      const { get } = yield* browser
      expect(yield* hops({}, Request.setHeader(get("http://a.test/"), "Cookie", "a=1;a=2;;b"))).toEqual(["a=1;a=2;;b"])
    })
  )

  it.effect("are all suppressed by removeHeader, while the jar still fills", () =>
    Effect.gen(function* () {
      const { get, receive, sentTo } = yield* browser
      yield* receive("http://a.test/", "a=1")
      const request = get("http://a.test/go").pipe(Request.cookies({ b: "2" }), Request.removeHeader("Cookie"))
      expect(yield* hops({ "/go": redirect("/next", "c=3") }, request)).toEqual([undefined, undefined])
      expect(yield* sentTo("http://a.test/")).toBe("a=1; c=3")
    })
  )

  it.effect.each([
    { a: "1; admin=hush" },
    { a: "1\r\nX: hush" },
    { "a=hush": "1" },
    { "a; hush": "1" },
    { "": "hush" }
  ])("cannot smuggle in another (%j)", (cookies) =>
    Effect.gen(function* () {
      const error = yield* Effect.flip(hops({}, Request.cookies(Request.get("http://a.test/"), cookies)))
      expect(error).toMatchObject({ _tag: "RequestError", reason: "InvalidRequest" })
      expect(error.message).toMatch(/the cookie "a?…?" cannot be sent/)
      expect(error.message).not.toContain("hush")
    })
  )
})
