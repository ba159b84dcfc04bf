import { createServer } from "node:http"
import { connect, Socket } from "node:net"
import { join } from "node:path"
import { Duplex } from "node:stream"
import { describe, expect, it, onTestFinished, vi } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { Client, Request, Response } from "effect-requests"
import { raceAddresses } from "../../../src/node/connector/tcp.js"
import { fork } from "../../support/effect/runtime.js"
import { certificates } from "../../support/servers/certificates.js"
import { tempDirectory } from "../../support/files.js"
import { httpProxy } from "../../support/servers/proxies.js"
import { eventually, freePort, OK, tcpServer, wire } from "../../support/servers/http.js"
import { test } from "../../support/transportTest.js"
import { failure, plainOrigin, report, scripted, secureOrigin, toLoopback, visit } from "./support.js"

describe("a name with several addresses", () => {
  const lookup = () => Promise.resolve(["::1", "127.0.0.1"])

  test("is reached on the one that listens, as an origin or as a proxy", () =>
    Effect.gen(function* () {
      const [origin, proxy] = [yield* plainOrigin, yield* httpProxy()]
      const url = `http://dual.test:${origin.port}`
      expect(yield* visit(url, { lookup })).toMatchObject({ headers: { host: `dual.test:${origin.port}` } })
      yield* visit(url, { lookup, proxy: `proxy.test:${proxy.port}` })
      expect(proxy.visits).toHaveLength(1)
    }))

  test("has each address's failure reported", () =>
    Effect.gen(function* () {
      const port = yield* freePort
      const error = yield* failure(`http://dual.test:${port}`, { lookup })
      expect(error).toMatchObject({ _tag: "ConnectError", reason: "Refused", code: "ECONNREFUSED" })
      expect(error.message).toMatch(new RegExp(`\\[::1\\]:${port} \\(E\\w+\\) or 127.0.0.1:${port} \\(ECONNREFUSED\\)`))
    }))

  const race = (signal: AbortSignal) => {
    vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] })
    onTestFinished(() => void vi.useRealTimers())
    const sockets: Array<Socket> = []
    const open = () => sockets[sockets.push(new Socket()) - 1] as Socket
    return { sockets, winner: raceAddresses(["::1", "127.0.0.1", "127.0.0.2"], 80, open, signal) }
  }

  it("keeps a slow first attempt alive while later ones fail or hang", async () => {
    const { sockets, winner } = race(new AbortController().signal)
    await vi.advanceTimersByTimeAsync(250)
    expect(sockets).toHaveLength(2)
    sockets[1]?.destroy(Object.assign(new Error("refused"), { code: "ECONNREFUSED" }))
    await vi.advanceTimersByTimeAsync(0)
    expect(sockets).toHaveLength(3)
    sockets[0]?.emit("connect")
    expect(await winner).toBe(sockets[0])
    expect(sockets.map((socket) => socket.destroyed)).toEqual([false, true, true])
  })

  it("blames the process, and not the server, when it has run out of file descriptors", async () => {
    const open = () => new Socket().destroy(Object.assign(new Error("too many"), { code: "EMFILE" }))
    const fault = { code: "EMFILE", message: expect.stringContaining("ulimit -n") as string }
    await expect(raceAddresses(["127.0.0.1"], 80, open, new AbortController().signal)).rejects.toMatchObject(fault)
  })

  it("closes its attempts and begins no more once it is aborted", async () => {
    const controller = new AbortController()
    const { sockets, winner } = race(controller.signal)
    controller.abort()
    await expect(winner).rejects.toThrow()
    await vi.advanceTimersByTimeAsync(1000)
    expect(sockets.map((socket) => socket.destroyed)).toEqual([true])
  })
})

test("a lookup that fails, or gives no addresses, is a DNS error", () =>
  Effect.gen(function* () {
    const missing = () => Promise.reject(Object.assign(new Error("no such name"), { code: "ENOTFOUND" }))
    expect(yield* failure("http://a.test", { lookup: missing })).toMatchObject({ reason: "Dns", code: "ENOTFOUND" })
    for (const given of [[], ["name.test"], "127.0.0.1", undefined, 7]) {
      expect(yield* failure("http://a.test", { lookup: () => given as never })).toMatchObject({ reason: "Dns" })
    }
  }))

test("bind sets the local address and port, and is named when it cannot", () =>
  Effect.gen(function* () {
    const origin = yield* plainOrigin
    const port = yield* freePort
    expect(yield* visit(origin.url, { bind: { port } })).toMatchObject({ port })
    const dual = { bind: "127.0.0.1", lookup: () => ["::1", "127.0.0.1"] }
    expect(yield* visit(`http://dual.test:${origin.port}`, dual)).toMatchObject({ address: "127.0.0.1" })
    if (process.platform === "linux") {
      expect(yield* visit(origin.url, { bind: "127.0.0.2" })).toMatchObject({ address: "127.0.0.2" })
    }
    for (const bind of [{ address: "127.0.0.1", port: origin.port }, "::1"]) {
      const error = yield* failure(origin.url, { bind })
      expect(error).toMatchObject({ _tag: "ConnectError", message: expect.stringContaining("bind") as string })
    }
  }))

test("a setting of the wrong kind is named, and nothing is dialled", () =>
  Effect.gen(function* () {
    const { url, sockets } = yield* plainOrigin
    const wrong = [
      { bind: "eth0" },
      { bind: 8080 },
      { bind: { port: 70_000 } },
      { lookup: "1.1.1.1" },
      { socketFactory: {} },
      { socketFactory: () => "socket" },
      { socketFactory: () => scripted().setEncoding("utf8") },
      { unixSocket: "" },
      { proxy: "gopher://p" },
      { proxy: "http://p:0" },
      { tls: { verifyPeer: "false" } }
    ]
    for (const settings of wrong) {
      const message = expect.stringContaining(Object.keys(settings).join()) as string
      expect(yield* failure(url, settings as Client.Defaults)).toMatchObject({ reason: "InvalidRequest", message })
    }
    expect(sockets).toHaveLength(0)
  }))

test("a Unix socket takes the place of the host, and of any proxy", () =>
  Effect.gen(function* () {
    const unixSocket = join(yield* tempDirectory, "api.sock")
    expect(yield* failure("http://api/", { unixSocket })).toMatchObject({ _tag: "ConnectError", code: "ENOENT" })
    const server = createServer(report).listen(unixSocket)
    yield* Effect.addFinalizer(() => Effect.sync(() => server.close().closeAllConnections()))
    const seen = yield* visit("http://api/v1", { unixSocket, proxy: `127.0.0.1:${yield* freePort}` })
    expect(seen).toMatchObject({ path: "/v1", headers: { host: "api" } })
  }))

describe("socketFactory", () => {
  test("may decline, or give a socket later, and gets a pool of its own", () =>
    Effect.gen(function* () {
      const { url, port, sockets } = yield* plainOrigin
      const asked: Array<unknown> = []
      const declining: Request.SocketFactory = (endpoint) => void asked.push(endpoint)
      const later = () => Promise.resolve(connect(port, "127.0.0.1"))
      for (const socketFactory of [declining, later, declining, later]) yield* visit(url, { socketFactory })
      expect([asked, sockets.length]).toEqual([[{ host: "127.0.0.1", port, scheme: "http" }], 2])
    }))

  test("may give a Duplex in memory, which is reused", () =>
    Effect.gen(function* () {
      const socket = scripted(
        [wire(OK)],
        [...wire(OK)].map((byte) => Uint8Array.of(byte))
      )
      const client = Client.make({ baseUrl: "http://memory.test", socketFactory: () => socket })
      for (const path of ["/a", "/b"]) expect(Response.text(yield* client.send(Request.get(path)))).toBe("ok")
      expect(socket.written.map((bytes) => bytes.toString().split("\r\n")[0])).toEqual([
        "GET /a HTTP/1.1",
        "GET /b HTTP/1.1"
      ])
    }))

  test("has TLS and HTTP/2 run over any Duplex, which is closed with them", () =>
    Effect.gen(function* () {
      const { ca } = yield* certificates
      const { port } = yield* secureOrigin()
      for (const httpVersion of ["1.1", "2"] as const) {
        const tcp = connect(port, "127.0.0.1")
        const wrapped = Duplex.from({ readable: tcp, writable: tcp })
        const settings = { socketFactory: () => wrapped, tls: { ca }, httpVersion, keepAlive: false }
        expect((yield* visit("https://secure.test", settings)).version).toContain(httpVersion)
        yield* eventually(() => wrapped.destroyed)
      }
    }))

  test("that throws, rejects or gives a dead socket is a ConnectError", () =>
    Effect.gen(function* () {
      const port = yield* freePort
      const factories: Array<Request.SocketFactory> = [
        () => JSON.parse("{") as undefined,
        () => Promise.reject(new Error("no")),
        () => connect(port, "127.0.0.1"),
        () => scripted().destroy()
      ]
      for (const socketFactory of factories) {
        const message = expect.stringContaining("socketFactory") as string
        expect(yield* failure("http://a.test", { socketFactory })).toMatchObject({ _tag: "ConnectError", message })
      }
    }))
})

describe("a dial that stalls", () => {
  /** Counts the library's timers that are still set, including those that would not keep the process alive. */
  const watchTimers = Effect.acquireRelease(
    Effect.sync(() => {
      const timers: Array<NodeJS.Timeout & { _destroyed?: boolean }> = []
      const original = globalThis.setTimeout
      const spy = vi.spyOn(globalThis, "setTimeout").mockImplementation((callback, millis) => {
        const timer = original(callback, millis)
        if (new Error().stack?.includes("/src/node/")) timers.push(timer)
        return timer
      })
      return { spy, made: () => timers.length, live: () => timers.filter((timer) => !timer._destroyed).length }
    }),
    ({ spy }) => Effect.sync(() => spy.mockRestore())
  )

  /** Each step gives the proxy for a port, and what that port answers before it falls silent. */
  const steps: Record<string, [scheme: string | undefined, ...answers: Array<string>]> = {
    "the TLS handshake": [undefined],
    "TLS with the proxy": ["https"],
    "the CONNECT reply": ["http"],
    "TLS inside a tunnel": ["http", "HTTP/1.1 200 OK||"],
    "the SOCKS greeting": ["socks5h"],
    "the SOCKS login": ["socks5h", "\x05\x02"],
    "the SOCKS reply": ["socks5", "\x05\x02", "\x01\x00"]
  }
  for (const httpVersion of ["1.1", "2"] as const) {
    for (const [step, [scheme, ...answers]] of Object.entries(steps)) {
      test(
        `at ${step} leaves no socket, timer or pool slot (HTTP/${httpVersion})`,
        () =>
          Effect.gen(function* () {
            const timers = yield* watchTimers
            let stalls = 0
            const server = yield* tcpServer((socket) => {
              const rest = [...answers]
              socket.on("data", () => (rest.length > 0 ? socket.write(wire(rest.shift() ?? "")) : stalls++))
            })
            const url = `https://secure.test:${server.port}`
            const settings = {
              proxy: scheme && `${scheme}://u:p@127.0.0.1:${server.port}`,
              lookup: toLoopback,
              httpVersion
            }
            const fiber = yield* fork(visit(url, settings))
            yield* eventually(() => stalls > 0)
            yield* Fiber.interrupt(fiber)
            expect([timers.made() > 0, timers.live()]).toEqual([true, 0])
            const late = yield* failure(url, { ...settings, timeout: { connect: 30 } })
            expect([late, timers.live()]).toMatchObject([{ _tag: "TimeoutError", phase: "connect" }, 0])
            yield* eventually(() => server.openCount() === 0)
          }),
        { maxConnectionsPerOrigin: 1 }
      )
    }

    test(`in a lookup or a factory dials nothing when that returns late (HTTP/${httpVersion})`, () =>
      Effect.gen(function* () {
        const { port, sockets } = yield* secureOrigin()
        const gates: Array<() => void> = []
        const late =
          <A>(value: A) =>
          () =>
            new Promise<A>((resolve) => gates.push(() => resolve(value)))
        const socket = scripted()
        const stalled = [
          { lookup: late(["127.0.0.1"]) },
          { socketFactory: late(socket) },
          { socketFactory: late(undefined), lookup: toLoopback }
        ]
        for (const settings of stalled) {
          const error = yield* failure(`https://secure.test:${port}`, {
            ...settings,
            httpVersion,
            timeout: { connect: 20 }
          })
          expect(error).toMatchObject({ phase: "connect" })
        }
        for (const open of gates) open()
        yield* Effect.sleep(50)
        expect([gates.length, socket.destroyed, socket.written, sockets]).toEqual([3, true, [], []])
      }))
  }
})
