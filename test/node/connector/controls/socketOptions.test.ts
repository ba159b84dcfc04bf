import { createServer, Socket } from "node:net"
import { expect, vi } from "@effect/vitest"
import { Effect } from "effect"
import { Client, Request } from "effect-requests"
import { certificates } from "../../../support/servers/certificates.js"
import { ftpServer } from "../../../support/servers/ftp.js"
import { listen } from "../../../support/servers/http.js"
import { socksProxy } from "../../../support/servers/proxies.js"
import { test } from "../../../support/transportTest.js"
import { failure, plainOrigin, secureOrigin, toLoopback, visit } from "../support.js"

const address = "127.0.0.1"

test("bind takes the first free port of a range, and fails if there is none", () =>
  Effect.gen(function* () {
    const { url } = yield* plainOrigin
    const { port } = yield* listen(createServer())
    const lastPort = Math.min(port + 50, 65535)
    const seen = yield* Effect.all(
      [1, 2, 3].map(() => visit(url, { bind: { address, port, lastPort } })),
      { concurrency: 3 }
    )
    expect(new Set(seen.map((one) => one.port).filter((used) => used > port && used <= lastPort)).size).toBe(3)
    const error = yield* failure(url, { bind: { address, port, lastPort: port } })
    expect(error).toMatchObject({ _tag: "ConnectError", code: "EADDRINUSE" })
    expect(error.message).toContain("bind needs a free")
  }))

test("a wrong range is refused", () =>
  Effect.gen(function* () {
    const { url } = yield* plainOrigin
    for (const [port, lastPort] of [
      [undefined, 9],
      [0, 9],
      [9, 8],
      [9, 65536],
      [9, 9.5]
    ]) {
      expect((yield* failure(url, { bind: { port, lastPort } })).message).toContain("bind needs a lastPort")
    }
  }))

test("dnsTimeout ends a lookup that hangs, and the next request asks anew", () =>
  Effect.gen(function* () {
    const url = `http://slow.test:${(yield* plainOrigin).port}`
    for (const proxy of [false, (yield* socksProxy()).url.replace("5h", "5")] as const) {
      const answers = [new Promise<Array<string>>(() => {})]
      const settings = { proxy, dnsTimeout: 20, lookup: () => answers.shift() ?? Promise.resolve(toLoopback()) }
      const error = yield* failure(url, settings)
      expect(error).toMatchObject({ _tag: "ConnectError", reason: "Dns", code: "ETIMEDOUT" })
      expect(error.message).toContain("raise dnsTimeout")
      expect((yield* visit(url, settings)).path).toBe("/")
    }
    const hanging = { dnsTimeout: "1 hour", lookup: () => new Promise<never>(() => {}) } as const
    expect(yield* failure(url, { ...hanging, timeout: 20 })).toMatchObject({ _tag: "TimeoutError", phase: "connect" })
    for (const dnsTimeout of [0, "soon" as never]) {
      expect((yield* failure(url, { ...hanging, dnsTimeout })).message).toContain("dnsTimeout must")
    }
  }))

test("noDelay reaches the socket", () =>
  Effect.gen(function* () {
    const { url, port } = yield* plainOrigin
    const spy = yield* Effect.acquireRelease(
      Effect.sync(() => vi.spyOn(Socket.prototype, "connect")),
      (spied) => Effect.sync(() => spied.mockRestore())
    )
    yield* visit(url)
    yield* visit(url, { noDelay: false })
    expect(spy.mock.calls.map((call) => call.flat()[0])).toMatchObject([
      { port, noDelay: true },
      { port, noDelay: false }
    ])
  }))

test("socketFactory is given the scheme of the URL, or of the proxy", () =>
  Effect.gen(function* () {
    const schemes: Array<string | undefined> = []
    const client = Client.make({
      tls: { ca: (yield* certificates).ca },
      socketFactory: ({ scheme }) => void schemes.push(scheme)
    })
    const [plain, secure, ftp] = yield* Effect.all([plainOrigin, secureOrigin(), ftpServer({ files: { f: "x" } })])
    for (const { url } of [plain, secure, ftp]) yield* client.send(Request.get(`${url}/f`))
    yield* client.send(Request.proxy(Request.get(secure.url), (yield* socksProxy()).url))
    expect(schemes).toEqual(["http", "https", "ftp", "ftp", "socks5h"])
  }))
