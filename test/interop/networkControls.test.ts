import { readFileSync } from "node:fs"
import { join } from "node:path"
import type { TlsOptions, TLSSocket } from "node:tls"
import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { Client, Request, Response } from "effect-requests"
import { fileWith, plainOrigin, secureOrigin, type Seen, toLoopback, visit } from "../node/connector/support.js"
import { tempDirectory } from "../support/files.js"
import { certificates, pinOf } from "../support/servers/certificates.js"
import { ftpServer } from "../support/servers/ftp.js"
import { freePort, httpServer, httpsServer } from "../support/servers/http.js"
import { httpProxy, withCredentials } from "../support/servers/proxies.js"
import { test } from "../support/transportTest.js"
import { startDante, startSquid, startTwistedSocks } from "./support/proxies.js"
import { runInShell } from "./support/shell.js"

const curl = (request: Request.Request, more = "") =>
  Effect.flatMap(tempDirectory, (directory) =>
    runInShell(directory, `${Request.toCurl(request, { revealSecrets: true })} ${more}`)
  )

const seenOfCurl = (request: Request.Request) =>
  Effect.map(curl(request), ({ failed, stdout, stderr }) => {
    expect(failed, stderr).toBe(false)
    return JSON.parse(stdout) as Seen
  })

const caFile = Effect.flatMap(certificates, ({ ca }) => fileWith(ca))

test("Squid takes Digest and proxyHeaders, from us and from the curl command", () =>
  Effect.gen(function* () {
    const { url: proxy, urlWithoutCredentials } = yield* startSquid
    const [plain, secure] = [yield* plainOrigin, yield* secureOrigin()]
    const settings = { proxy, proxyHeaders: { "X-Tenant": "blue" }, tls: { ca: yield* caFile } }
    for (const { url } of [plain, secure]) {
      for (const proxyAuth of ["auto", "digest"] as const) {
        const once = visit(`${url}/a?b`, { ...settings, proxyAuth, keepAlive: false })
        const all = yield* Effect.all(
          Array.from({ length: 60 }, () => once),
          { concurrency: proxyAuth === "auto" ? 1 : 6 }
        )
        expect(all.filter(({ headers }) => "proxy-authorization" in headers)).toEqual([])
      }
      const { headers, request } = yield* Client.make({ ...settings, proxyAuth: "digest" }).send(Request.get(url))
      expect(headers.has("via")).toBe(url === plain.url)
      expect((yield* seenOfCurl(request)).path).toBe("/")
    }
    const echo = yield* httpServer((request, response) => request.pipe(response))
    const text = "x".repeat(300_000)
    const fresh = Client.make({ ...settings, proxy: proxy.replace("127.0.0.1", "squid.test"), lookup: toLoopback })
    expect(Response.text(yield* fresh.send(Request.bodyText(Request.post(echo.url), text)))).toBe(text)
    expect(yield* Effect.flip(visit(secure.url, { ...settings, proxyHeaders: {} }))).toMatchObject({ status: 403 })
    const wrong = withCredentials(urlWithoutCredentials, "proxyuser:wrong")
    expect(yield* Effect.flip(visit(secure.url, { ...settings, proxy: wrong }))).toMatchObject({ status: 407 })
  }))

for (const [name, start] of [
  ["Dante's SOCKS4", startDante],
  ["Twisted's SOCKS4a", startTwistedSocks]
] as const) {
  test(`${name} carries HTTP, TLS and FTP, for us and for the curl command`, () =>
    Effect.gen(function* () {
      const proxy = yield* start
      const lookup = () => (proxy.startsWith("socks4a") ? [] : toLoopback())
      const client = Client.make({ proxy, lookup, tls: { ca: yield* caFile } })
      for (const { url } of [
        yield* plainOrigin,
        yield* secureOrigin(),
        yield* ftpServer({ files: { f: `{"path":"/f"}` } })
      ]) {
        const response = yield* client.send(Request.get(`${url.replace("127.0.0.1", "localhost")}/f`))
        expect(JSON.parse(Response.text(response))).toMatchObject({ path: "/f" })
        expect(yield* seenOfCurl(response.request)).toMatchObject({ path: "/f" })
      }
      const closed = Request.get(`http://127.0.0.1:${yield* freePort}`)
      expect(yield* Effect.flip(client.send(closed))).toMatchObject({ _tag: "ConnectError", reason: "Proxy" })
    }))
}

test("curl is given the pins, the roots, the name and the key log", () =>
  Effect.gen(function* () {
    const { server, wrongHost } = yield* certificates
    const { url, port } = yield* secureOrigin(wrongHost)
    const keyLog = join(yield* tempDirectory, "it's keys")
    const tls = { ca: yield* caFile, defaultRoots: false, servername: "other.test", keyLog }
    const pinned = (pins: Array<string>) => Request.tls(Request.get(url), { ...tls, pins })
    const right = pinned([pinOf(server), pinOf(wrongHost)])
    expect(yield* seenOfCurl(right)).toMatchObject({ serverName: "other.test", headers: { host: `127.0.0.1:${port}` } })
    expect(readFileSync(keyLog, "utf8")).toContain("CLIENT_TRAFFIC_SECRET_0")
    expect((yield* curl(right, "-v")).stderr).toContain("CApath: /dev/null")
    expect((yield* curl(pinned([pinOf(server)]))).stderr).toContain("does not match pinned public key")
    const ftps = yield* ftpServer({ files: { f: "{}" }, tls: wrongHost })
    expect(
      yield* seenOfCurl(Request.get(`${ftps.url}/f`).pipe(Request.tls(tls), Request.ftp({ explicitTls: true })))
    ).toEqual({})
  }))

test("curl agrees on the same version and cipher as we do", () =>
  Effect.gen(function* () {
    const { server } = yield* certificates
    const cases: Array<[TlsOptions, Request.TlsOptions]> = [
      [{ maxVersion: "TLSv1" }, { minVersion: "TLSv1" }],
      [{}, { maxVersion: "TLSv1.1" }],
      [{}, { minVersion: "TLSv1.2", maxVersion: "TLSv1.2", ciphers: "ECDHE-ECDSA-CHACHA20-POLY1305" }],
      [{}, { minVersion: "TLSv1.3", ciphers: "HIGH:TLS_CHACHA20_POLY1305_SHA256" }]
    ]
    for (const [limits, tls] of cases) {
      const options = { ...server, minVersion: "TLSv1", ciphers: "DEFAULT@SECLEVEL=0", ...limits } as const
      const { url } = yield* httpsServer(options, ({ socket }, response) =>
        response.end(`${(socket as TLSSocket).getProtocol()} ${(socket as TLSSocket).getCipher().name}`)
      )
      const request = Request.tls(Request.get(url), { ca: yield* caFile, ...tls })
      expect((yield* curl(request)).stdout).toBe(Response.text(yield* Client.send(request)))
    }
  }))

test("curl is given the range of ports and Nagle's algorithm, and no request that has allowAddress", () =>
  Effect.gen(function* () {
    const { url, port, sockets } = yield* plainOrigin
    const refused = yield* curl(Request.allowAddress(Request.get(url), "public"))
    expect([refused.failed, refused.stderr.includes("allowAddress"), sockets.length]).toEqual([true, true, 0])
    const request = Request.get(url).pipe(Request.bind({ port, lastPort: port + 50 }), Request.noDelay(false))
    expect(Request.toCurl(request)).toContain("--no-tcp-nodelay")
    const used = (yield* seenOfCurl(request)).port
    expect(used > port && used <= port + 50).toBe(true)
  }))

test("the curl command trusts an https proxy as we do", () =>
  Effect.gen(function* () {
    const [proxy, { url }] = [yield* httpProxy({ tls: (yield* certificates).server }), yield* plainOrigin]
    const request = Request.proxy(Request.get(url), proxy.url)
    expect((yield* curl(request)).failed).toBe(true)
    for (const tls of [{ ca: yield* caFile, defaultRoots: false }, { verifyPeer: false }]) {
      yield* seenOfCurl(Request.tls(request, tls))
    }
    expect(proxy.visits).toHaveLength(2)
  }))
