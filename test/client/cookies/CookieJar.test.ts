import { NodeFileSystem } from "@effect/platform-node"
import { describe, expect, it } from "@effect/vitest"
import { Effect, Option, Redacted } from "effect"
import { CookieJar } from "effect-requests"
import { MAX_COOKIES, MAX_COOKIES_PER_SITE } from "../../../src/protocol/cookies/store.js"
import { TestClock } from "../../support/effect/runtime.js"

const names = (jar: CookieJar.CookieJar) => Effect.map(CookieJar.all(jar), (all) => all.map(({ name }) => name))

const times = <E>(count: number, each: (n: number) => Effect.Effect<void, E>) =>
  Effect.forEach(Array.from({ length: count }).keys(), each, { discard: true })

describe("reading and presetting", () => {
  it.effect("takes Set-Cookie text and records, and gives both back", () =>
    Effect.gen(function* () {
      const jar = yield* CookieJar.make()
      yield* CookieJar.set(jar, "https://www.a.test/", "s=1; Domain=a.test; Secure; HttpOnly; Max-Age=60")
      yield* jar.pipe(CookieJar.add({ name: "city", value: "Zürich", domain: "A.test", path: "/é" }))
      const all = yield* CookieJar.all(jar)
      const [wide, narrow] = [true, false].map((on) => ({ includeSubdomains: on, secure: on, httpOnly: on }))
      expect(all.map((cookie) => ({ ...cookie, value: Redacted.value(cookie.value) }))).toEqual([
        { name: "s", value: "1", domain: "a.test", path: "/", expires: new Date(60_000), ...wide },
        { name: "city", value: "Zürich", domain: "a.test", path: "/%C3%A9", expires: undefined, ...narrow }
      ])

      const copy = yield* CookieJar.make()
      yield* Effect.forEach(all, (cookie) => CookieJar.add(copy, cookie))
      expect((yield* CookieJar.forUrl(copy, new URL("https://a.test/é/x"))).map(({ name }) => name)).toEqual([
        "city",
        "s"
      ])
      expect(Option.map(yield* CookieJar.get(copy, "https://b.a.test", "s"), Redacted.value)).toEqual(Option.some("1"))
      expect(yield* CookieJar.get(copy, "http://a.test", "s")).toEqual(Option.none())
    })
  )

  it.effect("removes one cookie, the session's, or all", () =>
    Effect.gen(function* () {
      const jar = yield* CookieJar.make()
      for (const text of ["a=1", "b=2; Max-Age=9", "c=3"]) yield* CookieJar.set(jar, "http://a.test", text)
      const sent = Effect.map(CookieJar.forUrl(jar, "http://a.test"), (all) => all.map(({ name }) => name).join())
      expect(yield* sent).toBe("a,b,c")
      yield* CookieJar.add(jar, { name: "c", value: "", domain: "a.test", expires: new Date(0) })
      expect(yield* sent).toBe("a,b")
      yield* CookieJar.clearSession(jar)
      expect(yield* sent).toBe("b")
      yield* CookieJar.clear(jar)
      expect(yield* sent).toBe("")
    })
  )

  it.effect.each([
    [{ value: "hush; admin=1" }, "its value"],
    [{ name: "a=hush" }, "its name"],
    [{ name: "" }, "a name"],
    [{ domain: "https://a.test" }, "no scheme"],
    [{ domain: "co.uk", includeSubdomains: true }, "public suffix"],
    [{ path: "shop" }, "its path"],
    [{ path: "/\tTRUE" }, "its path"],
    [{ expires: new Date(NaN) }, "valid Date"]
  ] as const)("refuses to add %j", ([change, flaw]) =>
    Effect.gen(function* () {
      const jar = yield* CookieJar.make()
      const error = yield* Effect.flip(CookieJar.add(jar, { name: "a", value: "hush", domain: "a.test", ...change }))
      expect(error).toBeInstanceOf(CookieJar.CookieError)
      expect(error.message).toContain(flaw)
      expect(error.message).not.toContain("hush")
      expect(yield* names(jar)).toEqual([])
    })
  )

  it.effect.each([
    ["a.test", "a=1", "no scheme"],
    ["ftp://a.test", "a=1", "only http"],
    ["http://a.test", "a=1; Domain=b.test", "a.test is not within it"],
    ["http://bucket.s3.amazonaws.com", "a=1; Domain=amazonaws.com", "public suffix"],
    ["http://a.test", "a=1; Secure", "not https"]
  ] as const)("says why %s cannot set %s", ([url, text, flaw]) =>
    Effect.gen(function* () {
      expect((yield* Effect.flip(CookieJar.set(yield* CookieJar.make(), url, text))).message).toContain(flaw)
    })
  )
})

describe("a host-only and a Domain cookie of one name", () => {
  const sent = (jar: CookieJar.CookieJar, url: string) =>
    Effect.map(CookieJar.forUrl(jar, url), (all) => all.map(({ value }) => Redacted.value(value)))
  const withBoth = Effect.tap(CookieJar.make(), (jar) =>
    Effect.forEach(["sid=wide; Domain=shop.test", "sid=host"], (text) => CookieJar.set(jar, "http://shop.test", text))
  )

  it.effect.each([
    ["other=; Max-Age=0", ["wide", "host"], ["wide"]],
    ["sid=; Max-Age=0", ["wide"], ["wide"]],
    ["sid=; Max-Age=0; Domain=shop.test", ["host"], []],
    ["sid=new", ["wide", "new"], ["wide"]],
    ["sid=new; Domain=.shop.test", ["new", "host"], ["new"]]
  ] as const)("are two cookies, also after %j", ([text, toHost, toSubdomain]) =>
    Effect.gen(function* () {
      const jar = yield* withBoth
      yield* CookieJar.set(jar, "http://shop.test", text)
      expect(yield* sent(jar, "http://shop.test")).toEqual(toHost)
      expect(yield* sent(jar, "http://www.shop.test")).toEqual(toSubdomain)
    })
  )

  it.effect("are copied by add, which replaces both only if it is not told which", () =>
    Effect.gen(function* () {
      const copy = yield* CookieJar.make()
      yield* Effect.forEach(yield* CookieJar.all(yield* withBoth), (cookie) => CookieJar.add(copy, cookie))
      expect(yield* sent(copy, "http://shop.test")).toEqual(["wide", "host"])
      yield* CookieJar.add(copy, { name: "sid", value: "only", domain: "shop.test" })
      expect(yield* sent(copy, "http://shop.test")).toEqual(["only"])
    })
  )
})

describe("a wrong argument from plain JavaScript", () => {
  const untyped = CookieJar as unknown as Record<string, (...args: Array<unknown>) => Effect.Effect<unknown, Error>>
  const url = "http://a.test"
  const cookie = { name: "a", value: "1", domain: "a.test" }
  const refusal = (name: string, ...args: Array<unknown>) =>
    Effect.provide(Effect.flip(untyped[name]?.(...args) ?? Effect.void), NodeFileSystem.layer)
  const naming = (text: string) => ({ _tag: "CookieError", message: expect.stringContaining(text) as string })

  it.effect.each([
    ["all"],
    ["clear"],
    ["clearSession"],
    ["forUrl", url],
    ["get", url, "a"],
    ["set", url, "a=1"],
    ["add", cookie],
    ["load", "/no/such/file"],
    ["save", "/no/such/file"]
  ] as const)("for the jar of %s is named", ([name, ...rest]) =>
    Effect.gen(function* () {
      for (const jar of [undefined, null, "jar", {}, CookieJar.make, CookieJar.make()]) {
        expect(yield* refusal(name, jar, ...rest)).toMatchObject(naming("CookieJar.make()"))
      }
    })
  )

  it.effect.each([
    ["forUrl", [undefined], "URL"],
    ["forUrl", [Object.create(null)], "URL"],
    ["get", [url], "name"],
    ["set", [url], "Set-Cookie"],
    ["set", [url, { a: "1" }], "Set-Cookie"],
    ["add", [null], "a name"],
    ["add", ["a=1"], "a name"],
    ["add", [{ ...cookie, value: null }], "value"],
    ["add", [{ ...cookie, value: {} }], "value"],
    ["add", [{ ...cookie, domain: Object.create(null) as unknown }], "domain"],
    ["add", [{ ...cookie, path: null }], "path"],
    ["add", [{ ...cookie, includeSubdomains: "false" }], "includeSubdomains"],
    ["load", [], "path"],
    ["save", [{}], "path"]
  ] as const)("to %s is named (%#)", ([name, args, text]) =>
    Effect.gen(function* () {
      expect(yield* refusal(name, yield* CookieJar.make(), ...args)).toMatchObject(naming(text))
    })
  )
})

describe("bounds", () => {
  it.effect("hold one site to its share, whatever its subdomains, and spare the others", () =>
    Effect.gen(function* () {
      const jar = yield* CookieJar.make()
      yield* CookieJar.set(jar, "http://bank.test", "login=1")
      yield* times(1000, (n) => CookieJar.set(jar, `http://h${n}.flood.test`, `c${n}=1`))
      const held = yield* names(jar)
      expect(held).toHaveLength(1 + MAX_COOKIES_PER_SITE)
      expect([held[0], held[1], held.at(-1)]).toEqual(["login", "c800", "c999"])
    })
  )

  it.effect("drop expired cookies before live ones", () =>
    Effect.gen(function* () {
      const jar = yield* CookieJar.make()
      yield* CookieJar.set(jar, "http://a.test", "oldest=1")
      yield* times(MAX_COOKIES_PER_SITE - 1, (n) => CookieJar.set(jar, "http://a.test", `c${n}=1; Max-Age=1`))
      yield* TestClock.adjust("1 second")
      yield* CookieJar.set(jar, "http://a.test", "newest=1")
      expect(yield* names(jar)).toEqual(["oldest", "newest"])
    })
  )

  it.effect("hold the whole jar, and spare a site that is in use", () =>
    Effect.gen(function* () {
      const jar = yield* CookieJar.make()
      yield* CookieJar.set(jar, "http://bank.test", "login=1")
      yield* times(MAX_COOKIES + 500, (n) =>
        Effect.tap(
          CookieJar.add(jar, { name: `c${n}`, value: "1", domain: `s${n}.test` }),
          n % 100 === 0 ? CookieJar.forUrl(jar, "http://bank.test") : Effect.void
        )
      )
      const held = yield* names(jar)
      expect(held).toHaveLength(MAX_COOKIES)
      expect(held.slice(0, 2)).toEqual(["login", "c501"])
    })
  )
})
