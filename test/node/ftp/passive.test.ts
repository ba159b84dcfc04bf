import { connect } from "node:net"
import { describe, expect } from "@effect/vitest"
import { Effect } from "effect"
import { Client, Request } from "effect-requests"
import { certificates } from "../../support/servers/certificates.js"
import { sameBytes, seededBytes } from "../../support/samples/data.js"
import { type FtpHandler, ftpServer } from "../../support/servers/ftp.js"
import { httpProxy, socksProxy } from "../../support/servers/proxies.js"
import { freePort } from "../../support/servers/http.js"
import { errorOf, sent, statusOf, test, textFrom } from "./support.js"

const files = { f: "content" }

const advertising =
  (address: string): FtpHandler =>
  async (peer) => {
    const port = await peer.listen()
    peer.reply(`227 Entering Passive Mode (${address.replaceAll(".", ",")},${port >> 8},${port & 255})`)
  }

/** Notes the hosts that it is asked for, and reaches loopback whatever they are. */
const noting =
  (hosts: Array<string>): Request.SocketFactory =>
  ({ host, port }) => (hosts.push(host), connect(port, "127.0.0.1"))

describe("the address of a data connection", () => {
  test("is the server's own, unless the one that PASV names is trusted", () =>
    Effect.gen(function* () {
      const { port, on } = yield* ftpServer({ files })
      const dialled = (advertised: string, trustPasvAddress: boolean) =>
        Effect.gen(function* () {
          const hosts: Array<string> = []
          on.PASV = advertising(advertised)
          const request = Request.get(`ftp://files.test:${port}/f`).pipe(Request.socketFactory(noting(hosts)))
          yield* textFrom(Request.ftp(request, { passive: "pasv", trustPasvAddress }))
          return hosts
        })
      expect(yield* dialled("10.1.2.3", false)).toEqual(["files.test", "files.test"])
      expect(yield* dialled("10.1.2.3", true)).toEqual(["files.test", "10.1.2.3"])
      expect(yield* dialled("0.0.0.0", true)).toEqual(["files.test", "files.test"])
    }))

  test("is the one that the control connection reached, though the name now leads elsewhere", () =>
    Effect.gen(function* () {
      const { port } = yield* ftpServer({ files, on: { EPSV: "500 No", PASV: advertising("127.0.0.9") } })
      for (const socketFactory of [undefined, () => undefined]) {
        let lookups = 0
        const client = Client.make({ socketFactory, lookup: () => [lookups++ === 0 ? "127.0.0.1" : "127.0.0.9"] })
        expect((yield* client.send(Request.get(`ftp://files.test:${port}/f`))).status).toBe(226)
        expect(lookups).toBe(1)
      }
    }))

  test("is bound like the control connection, but for its port", () =>
    Effect.gen(function* () {
      const { url, on } = yield* ftpServer()
      const port = yield* freePort
      on.RETR = async (peer) => {
        const data = await peer.data()
        peer.reply("150 Here\r\n226 Sent")
        data.end(JSON.stringify([peer.socket.remotePort === port, data.remoteAddress, data.remotePort === port]))
      }
      const request = Request.get(`${url}/f`).pipe(Request.bind({ address: "127.0.0.2", port }))
      expect(JSON.parse(yield* textFrom(request))).toEqual([true, "127.0.0.2", false])
    }))
})

describe("EPSV", () => {
  test("gives way to PASV if it is refused or its port is closed, and that is remembered", () =>
    Effect.gen(function* () {
      for (const EPSV of ["500 Unknown", "229 Garbled", `229 ok (|||${yield* freePort}|)`]) {
        const server = yield* ftpServer({ files, on: { EPSV } })
        const request = Request.get(`${server.url}/f`).pipe(Request.keepAlive(false))
        expect([yield* textFrom(request), yield* textFrom(request)]).toEqual(["content", "content"])
        expect(sent(server, "EPSV", "PASV")).toEqual(["EPSV", "PASV", "PASV"])
      }
    }))

  test("gives way to PASV if its port never answers", () =>
    Effect.gen(function* () {
      const { url } = yield* ftpServer({ files, on: { EPSV: "229 ok (|||1|)" } })
      const request = Request.get(`${url}/f`).pipe(
        Request.socketFactory(({ port }) => (port === 1 ? new Promise(() => {}) : undefined)),
        Request.timeout({ connect: 600 })
      )
      expect(yield* textFrom(request)).toBe("content")
      const forced = request.pipe(Request.ftp({ passive: "epsv" }), Request.timeout({ connect: 100 }))
      expect(yield* errorOf(forced)).toMatchObject({ _tag: "TimeoutError", phase: "connect" })
    }))

  test("that leads nowhere, with no PASV behind it, is a ConnectError that says where to look", () =>
    Effect.gen(function* () {
      const { url, on } = yield* ftpServer({ files, on: { EPSV: `229 (|||${yield* freePort}|)`, PASV: "502 No" } })
      const error = yield* errorOf(Request.get(`${url}/f`))
      expect(error).toMatchObject({ _tag: "ConnectError", reason: "Refused" })
      expect(error.message).toContain("passive ports")
      on.EPSV = "502 No"
      expect(yield* statusOf(Request.get(`${url}/f`))).toBe(502)
    }))

  test("is all that IPv6 uses", () =>
    Effect.gen(function* () {
      const server = yield* ftpServer({ files, host: "::1" })
      expect(yield* textFrom(Request.get(`${server.url}/f`))).toBe("content")
      server.on.EPSV = "500 No"
      expect(yield* statusOf(Request.get(`${server.url}/f`))).toBe(500)
      expect(sent(server, "PASV")).toEqual([])
    }))
})

describe("proxies", () => {
  test("carry both connections, with and without TLS, and share no session with another route", () =>
    Effect.gen(function* () {
      const { ca, server: identity } = yield* certificates
      const server = yield* ftpServer({ tls: identity })
      const content = seededBytes(700_000)
      const proxies = [yield* httpProxy(), yield* httpProxy({ tls: identity }), yield* socksProxy()]
      // Side by side, since an upload under TLS may wait a second for a session ticket.
      yield* Effect.forEach(
        proxies,
        (proxy) =>
          Effect.gen(function* () {
            for (const explicitTls of [false, true]) {
              const baseUrl = `ftp://secure.test:${server.port}`
              const client = Client.make({ baseUrl, proxy: proxy.url, tls: { ca }, ftp: { explicitTls } })
              expect((yield* client.send(Request.put("f").pipe(Request.bodyBytes(content)))).status).toBe(226)
              expect(sameBytes((yield* client.send(Request.get("f"))).body, content)).toBe(true)
            }
            expect(proxy.visits.map(({ target }) => target.split(":")[0])).toEqual(Array(6).fill("secure.test"))
          }),
        { concurrency: "unbounded" }
      )
      expect(server.sockets).toHaveLength(6)
    }))

  test("that refuse the data connection give a proxy error with the status", () =>
    Effect.gen(function* () {
      const { url, port } = yield* ftpServer({ files })
      const proxy = yield* httpProxy({ tunnelPorts: [port], joinsGreeting: true })
      const error = yield* errorOf(Request.get(`${url}/f`).pipe(Request.proxy(proxy.url)))
      expect(error).toMatchObject({ _tag: "ConnectError", reason: "Proxy", status: 403 })
    }))
})
