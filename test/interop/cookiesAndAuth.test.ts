import { readFileSync } from "node:fs"
import { join } from "node:path"
import { NodeFileSystem } from "@effect/platform-node"
import { expect } from "@effect/vitest"
import { Effect, Layer, Redacted } from "effect"
import { Client, CookieJar, NodeTransport, Request, Response } from "effect-requests"
import { tapSync } from "../support/effect/runtime.js"
import { tempDirectory } from "../support/files.js"
import { layer } from "../support/effect/it.js"
import { withLogs } from "../support/logs.js"
import { httpServer } from "../support/servers/http.js"
import { Httpbin } from "./support/httpbin.js"
import { runInShell } from "./support/shell.js"

const get = (path: string) => Effect.map(Httpbin, (base) => Request.get(base + path))
const json = (request: Request.Request) => Effect.flatMap(Client.send(request), Response.json)

const SET_COOKIES = [
  "session=abc; HttpOnly; Path=/",
  "wide=1; Domain=site.test; Path=/; Max-Age=3600",
  'deep="a b,c"; Path=/shop; Expires=Fri, 01 Jan 2100 00:00:00 GMT',
  "empty=; Path=/",
  "word=voil\xc3\xa0; Path=/"
]

/** curl writes each of these to its file as it came. */
const ODD_SET_COOKIES = [
  "noPath=1; Path=",
  "relative=2; Path=app",
  'quoted=3; Path="/shop"',
  "flag=4; Path=TRUE",
  "blank=; Path=app; HttpOnly",
  "for ever=5; Max-Age=99999999999999999999",
  "#hash=a=b; Expires=junk",
  'cut="a;b"',
  `long=6; Path=/${"x".repeat(1100)}`
]

/** Both names lead to a loopback server, which sets cookies at /set, /odd and /many, and echoes them elsewhere. */
const site = Effect.gen(function* () {
  const { port } = yield* httpServer(({ url, headers }, response) => {
    if (url === "/set") response.setHeader("Set-Cookie", SET_COOKIES)
    if (url === "/odd") response.setHeader("Set-Cookie", ODD_SET_COOKIES)
    // curl takes at most 50 cookies from one response.
    const batch = /^\/many\/(\d)$/.exec(url ?? "")?.[1]
    if (batch !== undefined)
      response.setHeader(
        "Set-Cookie",
        Array.from({ length: 41 }, (_, n) => `c${batch}_${n}=1`)
      )
    response.end(Buffer.from(headers.cookie ?? "", "latin1"))
  })
  const directory = yield* tempDirectory
  const jar = yield* CookieJar.make()
  const client = Client.make({ cookieJar: jar, lookup: () => ["127.0.0.1"] })
  const sorted = (header: string) => header.split("; ").sort()
  const urlOf = (host: string, path: string) => `http://${host}:${port}${path}`
  return {
    jar,
    file: join(directory, "jar.txt"),
    ours: (host: string, path: string) =>
      Effect.map(client.send(Request.get(urlOf(host, path))), (response) => sorted(Response.text(response))),
    curl: (host: string, path: string) =>
      Effect.map(
        runInShell(
          directory,
          `curl -sS -b jar.txt -c jar.txt --resolve ${host}:${port}:127.0.0.1 ${urlOf(host, path)}`
        ),
        ({ stdout }) => sorted(stdout)
      )
  }
})

const AT_ROOT = ["empty=", "session=abc", "wide=1", "word=voilà"]

const services = Layer.mergeAll(Httpbin.layer, NodeTransport.layer, NodeFileSystem.layer)

layer(services, { excludeTestServices: true })("with real programs", (it) => {
  it.effect("httpbin's cookies are set, joined and deleted through its redirects", () =>
    Effect.gen(function* () {
      const withJar = Request.cookieJar(yield* CookieJar.make())
      expect(yield* json(withJar(yield* get("/cookies/set?a=1&b=2")))).toEqual({ cookies: { a: "1", b: "2" } })
      const deleting = withJar(yield* get("/cookies/delete?a")).pipe(Request.cookies({ c: "3" }))
      expect(yield* json(deleting)).toEqual({ cookies: { b: "2", c: "3" } })
      expect(yield* json(yield* get("/cookies/set?d=4"))).toEqual({ cookies: { d: "4" } })
      expect(yield* json(yield* get("/cookies"))).toEqual({ cookies: {} })
    })
  )

  it.effect("httpbin takes Basic and Bearer", () =>
    Effect.gen(function* () {
      const basic = yield* get("/basic-auth/ann/p:w")
      expect(yield* json(Request.basicAuth(basic, "ann", Redacted.make("p:w")))).toMatchObject({ user: "ann" })
      expect((yield* Client.send(Request.basicAuth(basic, "ann", "no"))).status).toBe(401)
      expect(yield* json(Request.bearerToken(yield* get("/bearer"), "t0k"))).toMatchObject({ token: "t0k" })
    })
  )

  for (const qop of ["auth", "auth-int"]) {
    it.effect.each(["MD5", "SHA-256", "SHA-512"])(`httpbin takes Digest with ${qop} and %s`, (algorithm) =>
      Effect.gen(function* () {
        const user = `${qop}-${algorithm}`
        const request = yield* get(`/digest-auth/${qop}/${user}/pw/${algorithm}`)
        expect((yield* Client.send(Request.digestAuth(request, user, "no"))).status).toBe(401)
        expect(yield* json(Request.digestAuth(request, user, "pw"))).toEqual({ authenticated: true, user })
      })
    )
  }

  it.effect("httpbin's nonce is used again until it goes stale", () =>
    Effect.gen(function* () {
      const statuses: Array<number> = []
      const client = Client.useEachHop(Client.make({ cookieJar: yield* CookieJar.make() }), (request, next) =>
        tapSync(next(request), ({ status }) => statuses.push(status))
      )
      const request = Request.digestAuth(yield* get("/digest-auth/auth/stale/pw/MD5/2"), "stale", "pw")
      yield* Effect.replicateEffect(client.send(request), 3)
      expect(statuses).toEqual([401, 200, 200, 401, 200])
    })
  )

  it.scoped("curl's cookie file loads", () =>
    Effect.gen(function* () {
      const { jar, file, ours, curl } = yield* site
      yield* curl("site.test", "/set")
      yield* CookieJar.load(jar, file)
      expect(yield* ours("site.test", "/")).toEqual(AT_ROOT)
      expect(yield* ours("site.test", "/shop/x")).toEqual(['deep="a b,c"', ...AT_ROOT])
      expect(yield* ours("www.site.test", "/shop/x")).toEqual(["wide=1"])
    })
  )

  it.scoped("the file that curl writes from odd Set-Cookie lines loads, and is still whole after a save", () =>
    Effect.gen(function* () {
      const { jar, file, ours, curl } = yield* site
      yield* curl("site.test", "/odd")
      const [{ skipped }] = yield* withLogs(CookieJar.loadWithReport(jar, file))
      expect(skipped).toMatchObject([{ reason: expect.stringContaining("path is over") as string }])
      const atRoot = ["#hash=a=b", "blank=", 'cut="a', "flag=4", "for ever=5", "noPath=1", "relative=2"]
      expect(yield* ours("site.test", "/")).toEqual(atRoot)
      expect(yield* ours("site.test", "/shop")).toEqual([...atRoot, "quoted=3"].sort())
      yield* CookieJar.save(jar, file)
      expect(yield* curl("site.test", "/shop")).toEqual([...atRoot, "quoted=3"].sort())
      expect(yield* curl("site.test", `/${"x".repeat(1100)}`)).toContain("long=6")
    })
  )

  it.scoped("a file in which curl keeps more cookies for a site than a jar holds loses none", () =>
    Effect.gen(function* () {
      const { jar, file, curl } = yield* site
      for (const batch of [1, 2, 3, 4, 5]) yield* curl("site.test", `/many/${batch}`)
      const [{ skipped }] = yield* withLogs(CookieJar.loadWithReport(jar, file))
      expect([(yield* CookieJar.all(jar)).length, skipped.length]).toEqual([200, 5])
      yield* CookieJar.save(jar, file)
      yield* curl("site.test", "/")
      expect(readFileSync(file, "utf8").match(/^site\.test\t/gm)).toHaveLength(205)
    })
  )

  it.scoped("curl loads our cookie file, and writes the same cookies back", () =>
    Effect.gen(function* () {
      const { jar, file, ours, curl } = yield* site
      yield* ours("site.test", "/set")
      yield* CookieJar.add(jar, { name: "safe", value: "1", domain: "site.test", secure: true })
      yield* CookieJar.save(jar, file)
      const fromFile = Effect.tap(CookieJar.make(), CookieJar.load(file)).pipe(
        Effect.flatMap(CookieJar.all),
        Effect.map((all) => new Set(all.map((cookie) => ({ ...cookie, value: Redacted.value(cookie.value) }))))
      )
      const before = yield* fromFile
      expect(yield* curl("site.test", "/")).toEqual(AT_ROOT)
      expect(yield* curl("site.test", "/shop/x")).toEqual(['deep="a b,c"', ...AT_ROOT])
      expect(yield* curl("www.site.test", "/shop/x")).toEqual(["wide=1"])
      expect(before.size).toBe(6)
      expect(yield* fromFile).toEqual(before)
    })
  )
})
