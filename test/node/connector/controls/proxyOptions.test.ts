import { inspect } from "node:util"
import { describe, expect } from "@effect/vitest"
import { Effect, Redacted, Stream } from "effect"
import { Body, Client, NodeTransport, Request, Response } from "effect-requests"
import { withLogs } from "../../../support/logs.js"
import { certificates } from "../../../support/servers/certificates.js"
import { ftpServer } from "../../../support/servers/ftp.js"
import { freePort, httpServer, httpsServer, rawServer } from "../../../support/servers/http.js"
import {
  httpProxy,
  socks4Proxy,
  socksProxy,
  type TestProxy,
  withCredentials
} from "../../../support/servers/proxies.js"
import { test } from "../../../support/transportTest.js"
import { failure, plainOrigin, scripted, secureOrigin, toLoopback, visit } from "../support.js"

const trusting = Effect.map(certificates, ({ ca }) => ({ tls: { ca } }))

describe("proxyHeaders", () => {
  const proxyHeaders = { "X-Tenant": "blue", "X-Pass": Redacted.make("hush-hush"), "X-Api-Key": "hush-again" }

  test("go with CONNECT and with a forwarded request, and nowhere else", () =>
    Effect.gen(function* () {
      const [proxy, plain, secure] = yield* Effect.all([httpProxy(), plainOrigin, secureOrigin()])
      const settings = { ...(yield* trusting), proxyHeaders }
      yield* visit(plain.url, { ...settings, proxy: proxy.url, headers: { "x-tenant": "red" } })
      const unseen = [
        yield* visit(secure.url, { ...settings, proxy: proxy.url }),
        yield* visit(secure.url, { ...settings, proxy: proxy.url, httpVersion: "2" }),
        yield* visit(plain.url, { ...settings, proxy: (yield* socksProxy()).url }),
        yield* visit(plain.url, settings)
      ]
      const told = { headers: { "x-tenant": "blue", "x-pass": "hush-hush" } }
      expect(proxy.visits).toMatchObject([told, told, told])
      expect(JSON.stringify(unseen)).not.toMatch(/blue|hush/)
    }))

  test("may hold the credentials, in place of the URL's", () =>
    Effect.gen(function* () {
      const { url, visits } = yield* httpProxy()
      const settings = { proxy: withCredentials(url, "me:pw"), proxyHeaders: { "proxy-authorization": "Bearer t" } }
      yield* visit((yield* plainOrigin).url, settings)
      expect(visits[0]?.headers["proxy-authorization"]).toBe("Bearer t")
    }))

  test("keep their secrets out of print and the wire log, also when they are the transport's", () =>
    Effect.gen(function* () {
      const request = Request.proxyHeaders(Request.get("http://a.test"), proxyHeaders)
      expect(inspect(request.settings, { depth: 9 }) + Request.toCurl(request)).not.toContain("hush")
      const transport = NodeTransport.layerWith({ proxy: (yield* httpProxy()).url, proxyHeaders, ...(yield* trusting) })
      for (const { url } of [yield* plainOrigin, yield* secureOrigin()]) {
        const log = JSON.stringify((yield* withLogs(Effect.provide(visit(url, { verbosity: 1 }), transport)))[1])
        expect(log).toContain("X-Tenant: blue")
        expect(log).not.toContain("hush")
      }
    }))

  test("are checked", () =>
    Effect.gen(function* () {
      const proxy = yield* httpProxy()
      for (const wrong of [null, "a: b", new Map(), { a: 1 }, { a: "b\r\nc: d" }, { "a b": "c" }, { Host: "a" }]) {
        const error = yield* failure(proxy.url, { proxy: proxy.url, proxyHeaders: wrong as never })
        expect(error).toMatchObject({ reason: "InvalidRequest" })
      }
      expect(proxy.sockets).toHaveLength(0)
    }))
})

describe("a proxy that asks for Digest", () => {
  const start = (digestUses = 100, credentials = "me:secret") =>
    Effect.gen(function* () {
      const proxy = yield* httpProxy({ credentials: "me:secret", digestUses })
      return { proxy, settings: { ...(yield* trusting), proxy: withCredentials(proxy.url, credentials) } }
    })
  const schemes = ({ visits }: TestProxy) => visits.map(({ headers }) => headers["proxy-authorization"]?.split(" ")[0])

  for (const [name, origin] of [
    ["forwarded request", plainOrigin],
    ["tunnel", secureOrigin()]
  ] as const) {
    test(`is answered for a ${name}, and its nonce is used until it is stale`, () =>
      Effect.gen(function* () {
        const { proxy, settings } = yield* start(2)
        const { url } = yield* origin
        for (let at = 0; at < 3; at++) {
          expect((yield* visit(url, { ...settings, keepAlive: false })).headers).not.toHaveProperty(
            "proxy-authorization"
          )
        }
        expect(schemes(proxy)).toEqual(["Basic", "Digest", "Digest", "Digest", "Digest"])
      }))

    test(`is answered for many a ${name} at once, and with proxyAuth never sent Basic`, () =>
      Effect.gen(function* () {
        const { proxy, settings } = yield* start()
        const once = visit((yield* origin).url, { ...settings, proxyAuth: "digest", keepAlive: false })
        yield* Effect.all(
          Array.from({ length: 20 }, () => once),
          { concurrency: 5 }
        )
        expect(schemes(proxy).filter((scheme) => scheme !== undefined)).toEqual(Array(20).fill("Digest"))
      }))
  }

  test("is answered once with a wrong password", () =>
    Effect.gen(function* () {
      const { proxy, settings } = yield* start(100, "me:wrong")
      expect(yield* failure((yield* secureOrigin()).url, settings)).toMatchObject({ reason: "Proxy", status: 407 })
      const response = yield* Client.make(settings).send(Request.get((yield* plainOrigin).url))
      expect([response.status, Response.text(response)]).toEqual([407, "who"])
      expect(schemes(proxy)).toEqual(["Basic", "Digest", undefined, "Digest"])
    }))

  test("is given up on if every nonce is stale", () =>
    Effect.gen(function* () {
      const proxy = yield* rawServer(
        `HTTP/1.1 407 No|Proxy-Authenticate: Digest nonce="n", stale=true|Content-Length: 0||`
      )
      const client = Client.make({ proxy: withCredentials(proxy.url, "me:secret") })
      expect((yield* client.send(Request.get("http://a.test"))).status).toBe(407)
      expect(proxy.heads).toHaveLength(4)
    }))

  test("gets a body again only if it can be replayed", () =>
    Effect.gen(function* () {
      const { url } = yield* httpServer((request, response) => request.pipe(response))
      const send = (settings: Client.Defaults, body: Body.Body) =>
        Effect.map(Client.make(settings).send(Request.setBody(Request.post(url), body)), Response.text)
      const large = "x".repeat(500_000)
      for (const text of ["small", large]) expect(yield* send((yield* start()).settings, Body.text(text))).toBe(text)
      const { settings } = yield* start()
      const once = () => Body.stream(Stream.make(Buffer.from("once")))
      expect([yield* send(settings, once()), yield* send(settings, once())]).toEqual(["who", "once"])
    }))

  test("carries FTP's connections", () =>
    Effect.gen(function* () {
      const { url } = yield* ftpServer({ files: { f: "{}" } })
      expect(yield* visit(`${url}/f`, (yield* start()).settings)).toEqual({})
    }))

  test("is not confused with a server that sends a 407", () =>
    Effect.gen(function* () {
      const challenge = { "Proxy-Authenticate": `Digest nonce="n"` }
      const proxy = yield* httpProxy({ credentials: "me:secret" })
      const settings = { ...(yield* trusting), proxy: withCredentials(proxy.url, "me:secret") }
      const liar = yield* httpServer((_, response) => response.writeHead(407, challenge).end())
      expect((yield* Client.make(settings).send(Request.post(liar.url))).status).toBe(407)
      expect(liar.sockets).toHaveLength(1)
      expect((yield* visit((yield* plainOrigin).url, settings)).path).toBe("/")
      const { server } = yield* certificates
      const tunnelled = yield* httpsServer(server, (_, response) => response.writeHead(407, challenge).end())
      expect((yield* Client.make(settings).send(Request.get(tunnelled.url))).status).toBe(407)
      expect(tunnelled.sockets).toHaveLength(1)
    }))
})

describe("SOCKS4", () => {
  test("is given an IPv4 address, and 4a the name, with the user name", () =>
    Effect.gen(function* () {
      const { url, visits } = yield* socks4Proxy()
      const { port } = yield* secureOrigin()
      const settings = { ...(yield* trusting), lookup: () => ["::1", "127.0.0.1"] }
      for (const proxy of [withCredentials(url, "me:unsent"), url.replace("4a", "4")]) {
        yield* visit(`https://secure.test:${port}`, { ...settings, proxy })
      }
      expect(visits).toEqual([
        { method: "name", target: `secure.test:${port}`, headers: { user: "me" } },
        { method: "address", target: `127.0.0.1:${port}`, headers: { user: "" } }
      ])
    }))

  test("keeps a greeting that comes with its reply", () =>
    Effect.gen(function* () {
      const socket = scripted([Buffer.from([0, 90, 0]), Buffer.from("\0\0\0\0\x00421 busy\r\n")])
      const client = Client.make({ proxy: "socks4a://proxy.test", socketFactory: () => socket, lookup: toLoopback })
      expect((yield* client.send(Request.get("ftp://a.test/f"))).status).toBe(421)
      expect(socket.written[0]?.toString("latin1")).toBe("\x04\x01\0\x15\0\0\0\x01\0a.test\0")
    }))

  test("says why it failed", () =>
    Effect.gen(function* () {
      const { url } = yield* socks4Proxy()
      const port = yield* freePort
      const http = scripted([Buffer.from("HTTP/1.1 400 Bad Request\r\n\r\n")])
      const cases: Array<[string, Client.Defaults, string]> = [
        ["127.0.0.1", { proxy: url }, "rejected or failed"],
        ["[::1]", { proxy: url.replace("4a", "4") }, "no IPv4 address"],
        ["127.0.0.1", { proxy: url, socketFactory: () => http }, "not SOCKS4"],
        ["127.0.0.1", { proxy: withCredentials(url, "a%00b") }, "no NUL"]
      ]
      for (const [host, settings, why] of cases) {
        expect((yield* failure(`http://${host}:${port}`, settings)).message).toContain(why)
      }
    }))
})
