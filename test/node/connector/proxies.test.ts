import { inspect } from "node:util"
import { describe, expect } from "@effect/vitest"
import { Effect } from "effect"
import { type Client, NodeTransport, Request } from "effect-requests"
import { withVariables } from "../../support/effect/runtime.js"
import { certificates } from "../../support/servers/certificates.js"
import { httpProxy, socksProxy, withCredentials } from "../../support/servers/proxies.js"
import { freePort, OK, rawServer, tcpServer, wire } from "../../support/servers/http.js"
import { test } from "../../support/transportTest.js"
import { failure, plainOrigin, scripted, secureOrigin, toLoopback, visit } from "./support.js"

describe("an HTTP proxy", () => {
  for (const scheme of ["http", "https"]) {
    test(`at an ${scheme} URL forwards http and tunnels https, and keeps its credentials from the origin`, () =>
      Effect.gen(function* () {
        const { ca, server } = yield* certificates
        const [plain, secure] = [yield* plainOrigin, yield* secureOrigin()]
        const tls = scheme === "https" ? { tls: server } : {}
        const proxy = yield* httpProxy({ credentials: "u@x:p=", tunnelPorts: [secure.port], ...tls })
        const settings = { proxy: withCredentials(proxy.url, "u%40x:p%3D"), tls: { ca } }
        const [forwarded, tunnelled] = [`http://plain.test:${plain.port}/a?b`, `secure.test:${secure.port}`]

        for (let round = 0; round < 2; round++) {
          expect(yield* visit(forwarded, settings)).toMatchObject({ path: "/a?b" })
          for (const httpVersion of ["1.1", "2"] as const) {
            const seen = yield* visit(`https://${tunnelled}/c`, { ...settings, httpVersion })
            expect(seen).toMatchObject({ path: "/c", serverName: "secure.test" })
            expect(seen.headers).not.toHaveProperty("proxy-authorization")
          }
        }
        expect(proxy.visits.map(({ method, target, headers }) => `${method} ${target} ${headers.host}`)).toEqual([
          `GET ${forwarded} plain.test:${plain.port}`,
          `CONNECT ${tunnelled} ${tunnelled}`,
          `CONNECT ${tunnelled} ${tunnelled}`,
          `GET ${forwarded} plain.test:${plain.port}`
        ])
        expect(proxy.sockets).toHaveLength(3)
      }))
  }

  test("may be written with no scheme, no password, or a lone % in its password", () =>
    Effect.gen(function* () {
      const { url } = yield* plainOrigin
      for (const [written, credentials] of [
        ["", ""],
        ["u@", "u:"],
        ["u:100%@", "u:100%"]
      ] as const) {
        const proxy = yield* httpProxy({ credentials })
        expect(yield* visit(url, { proxy: `${written}127.0.0.1:${proxy.port}` })).toMatchObject({ path: "/" })
        expect(proxy.visits).toHaveLength(1)
      }
    }))

  test("gets a Proxy-Authorization that was set by hand, which goes into no tunnel", () =>
    Effect.gen(function* () {
      const { ca } = yield* certificates
      const [origin, proxy, socks] = [yield* secureOrigin(), yield* httpProxy(), yield* socksProxy()]
      const headers = { "Proxy-Authorization": "Bearer own" }
      for (const { url } of [proxy, socks]) {
        for (const httpVersion of ["1.1", "2"] as const) {
          const seen = yield* visit(origin.url, { proxy: url, tls: { ca }, headers, httpVersion })
          expect(seen.headers).not.toHaveProperty("proxy-authorization")
        }
      }
      expect(proxy.visits.map((seen) => seen.headers["proxy-authorization"])).toEqual(["Bearer own", "Bearer own"])
    }))

  test("that refuses a tunnel gives a proxy error with its status, and no password", () =>
    Effect.gen(function* () {
      const proxy = yield* httpProxy({ credentials: "u:right-one", tunnelPorts: [] })
      const through = (userinfo: string) =>
        failure("https://secure.test", { proxy: withCredentials(proxy.url, userinfo) })
      const errors = [yield* through("u:wrong-one"), yield* through("u:right-one")]
      expect(errors).toMatchObject([407, 403].map((status) => ({ _tag: "ConnectError", reason: "Proxy", status })))
      expect(inspect(errors, { depth: 10 }) + JSON.stringify(errors)).not.toMatch(/wrong-one|right-one/)
    }))

  test("that is down, hangs up, babbles or never ends its reply is a proxy error", () =>
    Effect.gen(function* () {
      const down = yield* failure("http://a.test", { proxy: `127.0.0.1:${yield* freePort}` })
      expect(down).toMatchObject({ reason: "Proxy", code: "ECONNREFUSED" })
      const replies = [
        [null],
        [wire("HTTP/1.1 200 OK|"), null],
        [wire("SSH-2.0|")],
        [wire(`HTTP/1.1 200 OK|${"a: b|".repeat(9000)}`)]
      ]
      for (const reply of replies) {
        const socket = scripted(reply)
        const error = yield* failure("https://a.test", { proxy: "proxy.test", socketFactory: () => socket })
        expect([error, socket.destroyed]).toMatchObject([{ _tag: "ConnectError", reason: "Proxy" }, true])
      }
    }))

  test("is asked for an IPv6 origin in brackets", () =>
    Effect.gen(function* () {
      const { ca } = yield* certificates
      const [origin, proxy] = [yield* secureOrigin(), yield* httpProxy()]
      const authority = `[::1]:${origin.port}`
      const seen = yield* visit(`https://${authority}`, { proxy: proxy.url, tls: { ca } })
      expect(seen).toMatchObject({ serverName: false, headers: { host: authority } })
      expect(proxy.visits).toMatchObject([{ target: authority, headers: { host: authority } }])
    }))
})

describe("a SOCKS5 proxy", () => {
  test("is given the name with socks5h and an address with socks5, and carries TLS", () =>
    Effect.gen(function* () {
      const { ca } = yield* certificates
      const [plain, secure, socks] = [
        yield* plainOrigin,
        yield* secureOrigin(),
        yield* socksProxy({ credentials: "ü:p@" })
      ]
      const looked: Array<string> = []
      const lookup = (host: string) => (looked.push(host), ["::1"])
      const proxy = withCredentials(socks.url, "%C3%BC:p@")
      expect(yield* visit(`http://plain.test:${plain.port}/a`, { proxy, lookup })).toMatchObject({ path: "/a" })
      const local = { proxy: proxy.replace("socks5h", "socks5"), lookup, tls: { ca } }
      expect(yield* visit(`https://secure.test:${secure.port}`, local)).toMatchObject({ serverName: "secure.test" })
      expect(looked).toEqual(["secure.test"])
      expect(socks.visits).toMatchObject([
        { method: "name", target: `plain.test:${plain.port}` },
        { method: "address", target: `[::1]:${secure.port}` }
      ])
    }))

  test("is asked for each address in turn, but only once if it turns the password down", () =>
    Effect.gen(function* () {
      const socks = yield* socksProxy({ credentials: "u:right-one" })
      const url = `http://dual.test:${yield* freePort}`
      const through = (userinfo: string) =>
        failure(url, { proxy: `socks5://${userinfo}127.0.0.1:${socks.port}`, lookup: () => ["::1", "127.0.0.1"] })
      expect(yield* through("u:right-one@")).toMatchObject({ reason: "Proxy", code: "ECONNREFUSED" })
      expect(socks.visits).toHaveLength(2)
      for (const error of [yield* through("u:wrong-one@"), yield* through("")]) {
        expect(error).toMatchObject({ reason: "Proxy", message: expect.stringContaining("credentials") as string })
        expect(inspect(error, { depth: 10 })).not.toContain("wrong-one")
      }
      expect(socks.sockets).toHaveLength(4)
      expect(yield* through(`u:${"p".repeat(256)}@`)).toMatchObject({ reason: "InvalidRequest" })
    }))

  test("that is something else is named as such", () =>
    Effect.gen(function* () {
      const { port } = yield* tcpServer((socket) => socket.write(wire(OK)))
      expect((yield* failure("http://a.test", { proxy: `socks5h://127.0.0.1:${port}` })).message).toContain(
        "not SOCKS5"
      )
    }))
})

describe("the environment", () => {
  /** The endpoint that a URL leads to. Nothing is dialled. */
  const firstStop = (variables: Record<string, string>, url: string, settings: Client.Defaults = {}) =>
    Effect.gen(function* () {
      let stop = ""
      const socketFactory: Request.SocketFactory = ({ host, port }) => ((stop = `${host}:${port}`), scripted([null]))
      const error = yield* failure(url, { ...settings, socketFactory })
      return stop || error.message
    }).pipe(Effect.provide(NodeTransport.layer), (self) => withVariables(self, variables))
  const all = { http_proxy: "h.test:1", HTTPS_PROXY: "s.test:2", all_proxy: "socks5h://a.test" }
  const cases: Array<[string, Record<string, string>, string, string, Client.Defaults?]> = [
    ["gives http its proxy", all, "http://o.test", "h.test:1"],
    ["gives https its proxy", all, "https://o.test", "s.test:2"],
    ["gives FTP all_proxy", all, "ftp://o.test/f", "a.test:1080"],
    ["takes an empty variable as unset", { ...all, http_proxy: " " }, "http://o.test", "a.test:1080"],
    ["prefers lower case", { ...all, HTTP_PROXY: "x.test" }, "http://o.test", "h.test:1"],
    ["takes capitals", { HTTP_PROXY: "x.test" }, "http://o.test", "x.test:80"],
    ["ignores HTTP_PROXY under CGI", { HTTP_PROXY: "x.test", REQUEST_METHOD: "GET" }, "http://o.test", "o.test:80"],
    ["keeps http_proxy from https", { http_proxy: "h.test" }, "https://o.test", "o.test:443"],
    ["obeys no_proxy", { ...all, NO_PROXY: "x, .o.test" }, "http://www.o.test", "www.o.test:80"],
    ["yields to false", all, "http://o.test", "o.test:80", { proxy: false }],
    ["yields to a setting", { ...all, no_proxy: "*" }, "http://o.test", "own.test:3", { proxy: "own.test:3" }],
    [
      "names a variable that is wrong",
      { ALL_PROXY: "socks6://u:pw@x" },
      "http://o.test",
      "in the variable ALL_PROXY, the"
    ]
  ]
  for (const [title, variables, url, stop, settings] of cases) {
    test(title, () => Effect.map(firstStop(variables, url, settings), (seen) => expect(seen).toContain(stop)))
  }

  test("is asked again on each hop of a redirect", () =>
    Effect.gen(function* () {
      const origin = yield* plainOrigin
      const proxy = yield* rawServer(
        `HTTP/1.1 302 Found|Location: http://inside.test:${origin.port}/in|Content-Length: 0||`
      )
      const variables = { http_proxy: withCredentials(proxy.url, "u:p"), no_proxy: "inside.test" }
      const seen = yield* visit("http://outside.test/", { lookup: toLoopback }).pipe(
        Effect.provide(NodeTransport.layerWith({})),
        (self) => withVariables(self, variables)
      )
      expect([seen.path, seen.headers["proxy-authorization"], proxy.heads.length]).toEqual(["/in", undefined, 1])
    }))
})

test("a connection is never used under another proxy setting", () =>
  Effect.gen(function* () {
    const { ca } = yield* certificates
    const [origin, proxy, socks] = [yield* secureOrigin(), yield* httpProxy(), yield* socksProxy()]
    const proxies = [
      false,
      proxy.url,
      withCredentials(proxy.url, "a:1"),
      withCredentials(proxy.url, "a:2"),
      socks.url
    ] as const
    for (const httpVersion of ["1.1", "2"] as const) {
      const round = Effect.forEach(proxies, (url) => visit(origin.url, { proxy: url, tls: { ca }, httpVersion }))
      const [first, second] = [yield* round, yield* round]
      expect(new Set(first.map(({ port }) => port)).size).toBe(proxies.length)
      expect(first.some(({ resumed }) => resumed)).toBe(false)
      expect(second.map(({ port }) => port)).toEqual(first.map(({ port }) => port))
    }
    expect(JSON.stringify(Request.proxy(Request.get(origin.url), proxies[2]).settings)).not.toContain("a:1")
  }))
