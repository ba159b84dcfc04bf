import { inspect } from "node:util"
import { describe, expect, it } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Client, FakeTransport, Request, RequestSchema } from "effect-requests"
import { entryKey } from "../../../src/interceptors/cache/keys.js"
import { prepare, type Prepared } from "../../../src/model/request/prepare.js"
import { ROWS } from "../../../src/model/settings/table.js"
import { NEWEST_VERSION } from "../../../src/features/storedRequest/format.js"
import { Routes } from "../../../src/node/connector/route.js"
import { isFailure } from "../../support/effect/runtime.js"
import { encodeResult } from "../../support/effect/schema.js"

const url = "https://shop.test/a"
const get = Request.get(url)

// This does not compile while a setting lacks its combinator.
const setters: { readonly [Name in Exclude<keyof Request.Settings, "auth">]: Request.Setter<Name> } = Request

// Nor this while a kind of auth does.
const authenticated: Record<Request.Auth["type"], (secret: string) => Request.Request> = {
  basic: (secret) => Request.basicAuth(get, "me", secret),
  digest: (secret) => Request.digestAuth(get, "me", secret),
  any: (secret) => Request.anyAuth(get, "me", secret),
  bearer: (secret) => Request.bearerToken(get, secret),
  custom: () => Request.authenticator(get, (request, next) => next(request))
}

const cacheKeyOf = (request: Request.Request): string => entryKey("", prepare(request) as Prepared, [])

const poolKeys = (...requests: ReadonlyArray<Request.Request>): Set<string> => {
  const routes = new Routes({}, () => undefined)
  return new Set(requests.map((request) => routes.to((prepare(request) as Prepared).target, request).key))
}

it("each combinator sets the setting of its name", () => {
  for (const { name } of ROWS) {
    if (name === "auth") continue
    const set = setters[name] as (self: Request.Request, value: unknown) => Request.Request
    expect(Object.keys(set(get, {}).settings)).toEqual([name])
  }
})

it.effect("tracing takes a wider configuration and a null, but no option of the wrong type", () =>
  Effect.gen(function* () {
    const config = { enabled: true, serviceName: "shop", requestHeaders: null as never }
    expect((yield* Client.make({ tracing: config }).send(get)).status).toBe(200)
    const wrong = Request.tracing(get, { ...config, propagate: "no" as never })
    expect((yield* Effect.flip(Client.send(wrong))).message).toContain("tracing.propagate must be true or false")
  }).pipe(Effect.withSpan("caller"), Effect.provide(FakeTransport.make({ "GET /a": {} }).layer))
)

it("no setting is stored in a version that cannot be read", () => {
  const versions = ROWS.flatMap(({ stored }) => ("since" in stored ? [stored.since] : []))
  expect(Math.max(...versions)).toBe(NEWEST_VERSION)
})

it("a request of another copy of the package is known, and a lookalike is not", () => {
  expect(Symbol.for("effect-requests/Request") in get).toBe(true)
  expect(Schema.is(RequestSchema.plain)({ extras: {}, checked: undefined })).toBe(false)
})

describe.each(["basic", "digest", "any", "bearer"] as const)("%s auth", (type) => {
  const request = authenticated[type]("hush-hush")

  it("is concealed, and refused by the plain Schema", () => {
    expect(inspect(request.settings, { depth: 9 }) + Request.toCurl(request)).not.toContain("hush")
    expect(isFailure(encodeResult(RequestSchema.plain)(request))).toBe(true)
  })

  it("keys the cache by its secret", () => {
    expect(cacheKeyOf(request)).toBe(cacheKeyOf(authenticated[type]("hush-hush")))
    expect(cacheKeyOf(request)).not.toBe(cacheKeyOf(authenticated[type]("another")))
  })
})

describe("the keys of the pool and the cache", () => {
  const routed = [
    get,
    Request.proxy(get, "http://proxy.test"),
    Request.proxy(get, "http://me:secret@proxy.test"),
    Request.tls(get, { verifyPeer: false }),
    Request.tls(get, { ca: "/ca.pem" }),
    Request.tls(get, { cert: "/a.pem" }),
    Request.tls(get, { cert: "/a.pem", key: "/a.key" }),
    Request.tls(get, { ca: "/ca.pem", defaultRoots: false }),
    Request.tls(get, { pins: [`sha256/${"A".repeat(43)}=`] }),
    Request.tls(get, { pins: [`sha256/${"B".repeat(43)}=`] }),
    Request.tls(get, { servername: "other.test" }),
    Request.tls(get, { minVersion: "TLSv1" }),
    Request.tls(get, { maxVersion: "TLSv1" }),
    Request.tls(get, { ciphers: "HIGH" }),
    get.pipe(Request.proxy("http://proxy.test"), Request.proxyHeaders({ "X-Api-Key": "one" })),
    get.pipe(Request.proxy("http://proxy.test"), Request.proxyHeaders({ "X-Api-Key": "two" })),
    Request.allowAddress(get, "public"),
    Request.allowAddress(get, () => true),
    Request.allowAddress(get, () => true),
    Request.bind(get, "127.0.0.2"),
    Request.unixSocket(get, "/a.sock"),
    Request.lookup(get, () => []),
    Request.lookup(get, () => []),
    Request.socketFactory(get, () => undefined),
    Request.socketFactory(get, () => undefined)
  ]

  it("differ with each connection setting", () => {
    expect(poolKeys(...routed).size).toBe(routed.length)
    expect(new Set(routed.map(cacheKeyOf)).size).toBe(routed.length)
  })

  it("differ for the pool alone where the response cannot change", () => {
    const requests = [
      get,
      Request.tls(get, { keyLog: "/keys" }),
      Request.noDelay(get, false),
      Request.dnsTimeout(get, 5),
      Request.proxyAuth(get, "digest"),
      Request.bind(get, { port: 4000 }),
      Request.bind(get, { port: 4000, lastPort: 4001 })
    ]
    expect(poolKeys(...requests).size).toBe(requests.length)
    expect(new Set(requests.map(cacheKeyOf)).size).toBe(1)
  })

  it("do not differ with the others", () => {
    const other = get.pipe(Request.timeout(5), Request.rememberRedirects(true), Request.tracing({ enabled: false }))
    expect(poolKeys(get, other).size).toBe(1)
    expect(cacheKeyOf(other)).toBe(cacheKeyOf(get))
  })

  it("keep apart the tunnels of two hand-set Proxy-Authorization headers", () => {
    const proxied = Request.proxy(get, "http://proxy.test")
    const as = (user: string) => Request.setHeader(proxied, "Proxy-Authorization", `Bearer ${user}`)
    expect(poolKeys(proxied, as("alice"), as("bob"), as("alice")).size).toBe(3)
  })

  it("are, for the cache, those under which entries have been stored", () => {
    const request = get.pipe(
      Request.digestAuth("me", "secret"),
      Request.tls({ ca: "/ca.pem", cert: "-----BEGIN A", key: Uint8Array.of(255), verifyPeer: false }),
      Request.proxy("proxy.test"),
      Request.bind({ address: "::1", port: 9 }),
      Request.unixSocket("/a.sock"),
      Request.decompress(false)
    )
    expect([get, request].map(cacheKeyOf)).toEqual([
      "http-cache-423e70f6cc3aa5d369e408048340904095cb73234955e2d4fb3139bd9144a7c0",
      "http-cache-2a5207d54b6ba5e8de9772df29bc493824bd130dd41721879d0f45d830a05401"
    ])
  })
})

describe("settings that are bound to the origin", () => {
  const bound = { unixSocket: "/a.sock", auth: { type: "bearer", token: "t" }, cookies: { a: "1" } } as const

  /** The names of those that each hop has. */
  const hopsOf = (client: Client.Client, request: Request.Request, location?: string) =>
    Effect.gen(function* () {
      const hops: Array<Array<string>> = []
      const watched = Client.useEachHop(client, (hop, next) => {
        hops.push(Object.keys(bound).filter((name) => hop.settings[name as keyof typeof bound] !== undefined))
        return next(hop)
      })
      const fake = FakeTransport.make(({ path }) =>
        path === "/a" && location ? { status: 302, headers: { location } } : {}
      )
      yield* Effect.provide(watched.send(request), fake.layer)
      return hops
    })

  const all = Object.keys(bound)

  it.effect("follow a redirect within it, and no other", () =>
    Effect.gen(function* () {
      expect(yield* hopsOf(Client.make(bound), get, "/b")).toEqual([all, all])
      expect(yield* hopsOf(Client.make(bound), get, "https://other.test/b")).toEqual([all, []])
      const own = Request.unixSocket(get, "/a.sock")
      expect(yield* hopsOf(Client.make(), own, "https://shop.test:8443/b")).toEqual([["unixSocket"], []])
    })
  )

  it.effect("go from a client to its base URL's origin only", () =>
    Effect.gen(function* () {
      const client = Client.make({ ...bound, baseUrl: url })
      expect(yield* hopsOf(client, get)).toEqual([all])
      expect(yield* hopsOf(client, Request.get("https://other.test/"))).toEqual([[]])
    })
  )
})
