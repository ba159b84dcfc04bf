// Every address here is loopback, so that even a broken guard dials nothing else.
import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { Client, HttpCache, NodeTransport, Request, Retry } from "effect-requests"
import * as Smtp from "effect-requests/Smtp"
import { certificates } from "../../../support/servers/certificates.js"
import { ftpServer } from "../../../support/servers/ftp.js"
import { httpServer } from "../../../support/servers/http.js"
import { httpProxy, socks4Proxy, socksProxy } from "../../../support/servers/proxies.js"
import { smtpServer } from "../../../support/servers/smtp.js"
import { test } from "../../../support/transportTest.js"
import { failure, plainOrigin, secureOrigin, toLoopback, visit } from "../support.js"

const BLOCKED = { _tag: "ConnectError", reason: "Blocked" }
const guarded = { allowAddress: "public", lookup: toLoopback } as const
const onlyPort =
  (allowed: number): Request.AllowAddress =>
  (_, { port }) =>
    port === allowed

test("public refuses loopback in every spelling, before connecting", () =>
  Effect.gen(function* () {
    const origin = yield* plainOrigin
    for (const host of ["127.0.0.1", "127.1", "2130706433", "0x7f.0.0.1", "[::1]", "[::ffff:127.0.0.1]", "hook.test"]) {
      expect(yield* failure(`http://${host}:${origin.port}`, guarded), host).toMatchObject(BLOCKED)
    }
    const error = yield* failure(`http://hook.test:${origin.port}`, { ...guarded, lookup: () => ["::ffff:7f00:1"] })
    expect(error.message).toContain("allowAddress refuses hook.test (::ffff:7f00:1): it is not public")
    expect(origin.sockets).toHaveLength(0)
  }))

test("it holds for TLS, HTTP/2, FTP and mail", () =>
  Effect.gen(function* () {
    const [secure, ftp, smtp] = yield* Effect.all([secureOrigin(), ftpServer(), smtpServer()])
    for (const httpVersion of ["1.1", "2", "2-prior-knowledge"] as const) {
      expect(yield* failure(secure.url, { ...guarded, httpVersion })).toMatchObject(BLOCKED)
    }
    expect(yield* failure(`${ftp.url}/f`, guarded)).toMatchObject(BLOCKED)
    const mail = { from: "from@a.test", to: "to@b.test", text: "hello" }
    expect(yield* Effect.flip(Smtp.send(smtp.url, mail, guarded))).toMatchObject(BLOCKED)
    expect([secure, ftp, smtp].flatMap(({ sockets }) => sockets)).toHaveLength(0)
    expect((yield* Smtp.send(smtp.url, mail, { allowAddress: onlyPort(smtp.port) })).accepted).toHaveLength(1)
  }))

test("a function sees each address in one spelling, and the name is resolved once", () =>
  Effect.gen(function* () {
    const { port, sockets } = yield* plainOrigin
    const asked: Array<unknown> = []
    const answers = [["::ffff:127.0.0.1", "127.0.0.2"]]
    const error = yield* failure(`http://hook.test:${port}`, {
      lookup: () => answers.shift() ?? toLoopback(),
      allowAddress: (address, endpoint) => asked.push([address, endpoint]) > 0 && address === "127.0.0.2"
    })
    expect(asked).toEqual(["127.0.0.1", "127.0.0.2"].map((address) => [address, { host: "hook.test", port }]))
    expect(error).toMatchObject({ reason: "Refused" })
    expect(sockets).toHaveLength(0)
  }))

test("a function that throws, or gives no boolean, lets nothing through", () =>
  Effect.gen(function* () {
    const { url, sockets } = yield* plainOrigin
    expect(yield* failure(url, { allowAddress: () => JSON.parse("{") as boolean })).toMatchObject(BLOCKED)
    const wrongs = [() => Promise.resolve(false), () => Promise.reject(new Error()), () => 1, "private", true, null]
    for (const wrong of wrongs) {
      const error = yield* failure(url, { allowAddress: wrong as never })
      expect(error).toMatchObject({ reason: "InvalidRequest" })
      expect(error.message).toContain("allowAddress must")
    }
    expect(sockets).toHaveLength(0)
  }))

test("a pooled connection is no way round it", () =>
  Effect.gen(function* () {
    const { url } = yield* secureOrigin()
    const tls = { ca: (yield* certificates).ca }
    for (const httpVersion of ["1.1", "2"] as const) {
      yield* visit(url, { tls, httpVersion })
      yield* visit(url, { tls, httpVersion, allowAddress: () => true })
      for (const allowAddress of ["public", () => false] as const) {
        expect(yield* failure(url, { tls, httpVersion, allowAddress })).toMatchObject(BLOCKED)
      }
    }
  }))

test("each hop is judged, a remembered one too", () =>
  Effect.gen(function* () {
    const inner = yield* plainOrigin
    const outer = yield* httpServer((_, response) => response.writeHead(301, { location: inner.url }).end())
    const client = Client.make({ rememberRedirects: true })
    yield* client.send(Request.get(outer.url))
    const request = Request.allowAddress(Request.get(outer.url), onlyPort(outer.port))
    expect(yield* Effect.flip(client.send(request))).toMatchObject(BLOCKED)
    const fromBlocked = Request.allowAddress(request, onlyPort(inner.port))
    expect(yield* Effect.flip(client.send(fromBlocked))).toMatchObject(BLOCKED)
    const post = Request.setMethod(request, "POST")
    expect(yield* Effect.flip(client.send(post))).toMatchObject({ reason: "Redirect", cause: BLOCKED })
    expect(inner.sockets).toHaveLength(1)
  }))

const cached = (cacheControl: string) =>
  Effect.map(
    httpServer((_, response) => response.writeHead(200, { "cache-control": cacheControl, etag: '"1"' }).end("inside")),
    ({ url }) => Request.get(url)
  )

test("a cache entry is no way round it, whether it is set on the request or on the transport", () =>
  Effect.gen(function* () {
    const request = yield* cached("max-age=60")
    const client = Client.use(Client.make(), yield* HttpCache.make())
    yield* client.send(request)
    expect((yield* client.send(request)).headers.get("cache-status")).toContain("hit")
    expect(yield* Effect.flip(client.send(Request.allowAddress(request, "public")))).toMatchObject(BLOCKED)
    const onGuarded = Effect.provide(client.send(request), NodeTransport.layerWith(guarded))
    expect(yield* Effect.flip(onGuarded)).toMatchObject(BLOCKED)
  }).pipe(Effect.provide(HttpCache.layerMemory())))

test("a refusal is neither retried nor hidden by a stale entry", () =>
  Effect.gen(function* () {
    const request = yield* cached("max-age=0, stale-if-error=60")
    let asked = 0
    const plain = Client.make({ keepAlive: false, allowAddress: () => asked++ === 0 })
    const client = plain.pipe(Client.use(yield* HttpCache.make()), Client.use(Retry.transient()))
    yield* client.send(request)
    expect(yield* Effect.flip(client.send(request))).toMatchObject(BLOCKED)
    expect(asked).toBe(2)
  }).pipe(Effect.provide(HttpCache.layerMemory())))

test("FTP's data connections are judged", () =>
  Effect.gen(function* () {
    const inner = yield* plainOrigin
    const PASV = `227 (127,0,0,1,${inner.port >> 8},${inner.port & 255})`
    const { url, port } = yield* ftpServer({ files: { f: "x" }, on: { PASV, EPSV: `229 (|||${inner.port}|)` } })
    for (const passive of ["auto", "pasv"] as const) {
      const settings = { allowAddress: onlyPort(port), ftp: { passive, trustPasvAddress: true } }
      expect(yield* failure(`${url}/f`, settings)).toMatchObject(BLOCKED)
    }
    expect(inner.sockets).toHaveLength(0)
  }))

test("behind socks5 and socks4, the address that the proxy is asked for is judged", () =>
  Effect.gen(function* () {
    const { port } = yield* plainOrigin
    for (const { url, visits } of [yield* socksProxy(), yield* socks4Proxy()]) {
      const proxy = url.replace(/[ha]:/, ":")
      expect(yield* failure(`http://hook.test:${port}`, { ...guarded, proxy })).toMatchObject(BLOCKED)
      const lookup = () => ["127.0.0.1", "127.0.0.2"]
      yield* visit(`http://hook.test:${port}`, { proxy, lookup, allowAddress: (address) => address === "127.0.0.2" })
      expect(visits.map(({ target }) => target)).toEqual([`127.0.0.2:${port}`])
    }
  }))

test("where it cannot judge, the request fails and says why", () =>
  Effect.gen(function* () {
    const origin = yield* plainOrigin
    const proxies = yield* Effect.all([httpProxy(), socksProxy(), socks4Proxy()])
    const cases: Array<[Client.Defaults, string]> = [
      ...proxies.map(({ url }): [Client.Defaults, string] => [{ proxy: url }, "a proxy that resolves names"]),
      [{ unixSocket: "missing.sock" }, "a unixSocket"],
      [{ socketFactory: () => undefined }, "a socketFactory"]
    ]
    for (const [settings, why] of cases) {
      const error = yield* failure(origin.url, { ...settings, allowAddress: () => true })
      expect(error).toMatchObject(BLOCKED)
      expect(error.message).toContain(`allowAddress cannot judge the address behind ${why}`)
    }
    expect([origin, ...proxies].flatMap(({ sockets }) => sockets)).toHaveLength(0)
  }))
