import { connect, type Socket } from "node:net"
import { describe, expect } from "@effect/vitest"
import { Context, Effect, Exit, Fiber, Layer, Scope, Stream } from "effect"
import { Body, Client, getContent, NodeTransport, Request, Response, Transport } from "effect-requests"
import { bytesOf, collect, collectText } from "../../support/samples/data.js"
import { fork, yieldNow } from "../../support/effect/runtime.js"
import { it } from "../../support/effect/it.js"
import {
  beforeIdleDefault,
  blockFor,
  eventually,
  freePort,
  httpServer,
  OK,
  rawServer,
  thenClose,
  wire
} from "../../support/servers/http.js"

const withNode = Effect.provide(NodeTransport.layer)
const withPoolOf = (size: number) => Effect.provide(NodeTransport.layerWith({ maxConnectionsPerOrigin: size }))
const hangUp = (socket: Socket) => socket.destroy()
const text = (request: Request.Request) => Effect.map(Client.send(request), Response.text)
const SILENCE = ""

describe("keep-alive", () => {
  it.scopedLive("reuses a connection, and reports no connect time for it", () =>
    Effect.gen(function* () {
      const { port, sockets } = yield* rawServer(OK)
      const request = Request.lookup(Request.get(`http://named.test:${port}`), () => ["127.0.0.1"])
      const first = yield* Client.send(request)
      expect(Math.min(first.timings.dns, first.timings.connect)).toBeGreaterThan(0)
      expect((yield* Client.send(request)).timings).toMatchObject({ dns: 0, connect: 0, tls: 0 })
      expect(sockets).toHaveLength(1)
    }).pipe(withNode)
  )

  it.scopedLive("gives the peer's address with every response", () =>
    Effect.gen(function* () {
      const { url } = yield* rawServer(OK)
      const responses = [yield* Client.send(Request.get(url)), yield* Client.open(Request.get(url))]
      expect(responses.map(({ peerAddress }) => peerAddress)).toEqual(["127.0.0.1", "127.0.0.1"])
    }).pipe(withNode)
  )

  it.scopedLive.each([
    ["keeps the connection of a small", "Content-Length: 5||moved", 1],
    ["drops the connection of a large", `Content-Length: 70000||${"x".repeat(70_000)}`, 2],
    ["drops the connection of a short", "Content-Length: 9||moved", 2]
  ] as const)("%s body that nobody will read", ([, rest, connections]) =>
    Effect.gen(function* () {
      const { url, sockets } = yield* rawServer(`HTTP/1.1 302 Found|Location: /next|${rest}`, OK)
      expect([yield* text(Request.get(url)), sockets.length]).toEqual(["ok", connections])
    }).pipe(withNode)
  )

  it.scopedLive("resends an idempotent request once when a reused connection is dead", () =>
    Effect.gen(function* () {
      const { url, heads } = yield* rawServer(OK, hangUp, OK, hangUp, hangUp)
      yield* getContent(url)
      expect(yield* text(Request.bodyText(Request.put(url), "x"))).toBe("ok")
      expect(yield* Effect.flip(getContent(url))).toMatchObject({ reason: "Io", code: "ECONNRESET" })
      expect(heads).toHaveLength(5)
    }).pipe(withNode)
  )

  it.scopedLive.each([
    ["a POST", (url: string) => Request.bodyText(Request.post(url), "x")],
    ["a one-shot body", (url: string) => Request.setBody(Request.put(url), Body.stream(Stream.make(bytesOf("x"))))]
  ] as const)("never resends %s", ([, make]) =>
    Effect.gen(function* () {
      const { url, heads } = yield* rawServer(OK, hangUp, OK)
      yield* getContent(url)
      expect(yield* Effect.flip(Client.send(make(url)))).toMatchObject({ reason: "Io" })
      expect(heads).toHaveLength(2)
    }).pipe(withNode)
  )

  it.scopedLive("moves even a POST to a new connection if the old one closes before anything is written", () =>
    Effect.gen(function* () {
      const { url, heads } = yield* rawServer(OK)
      const opened: Array<Socket> = []
      const client = Client.make({ socketFactory: ({ host, port }) => opened[opened.push(connect(port, host)) - 1] })
      yield* client.send(Request.get(url))
      const posting = yield* fork(client.send(Request.post(url)))
      yield* yieldNow
      opened[0]?.destroy()
      expect((yield* Fiber.join(posting)).status).toBe(200)
      expect([heads.length, opened.length]).toEqual([2, 2])
    }).pipe(withNode)
  )

  it.scopedLive("never pools a connection on which it sent close", () =>
    Effect.gen(function* () {
      const { url, heads, sockets } = yield* rawServer(OK)
      yield* Client.send(Request.keepAlive(Request.post(url), false))
      yield* Client.send(Request.setHeader(Request.post(url), "connection", "Close"))
      yield* Client.send(Request.post(url))
      expect(heads[0]).toContain("Connection: close\r\n")
      expect(sockets).toHaveLength(3)
    }).pipe(withNode)
  )

  it.scopedLive.each([
    ["the server's hint", "1 hour", "HTTP/1.1 200 OK|Keep-Alive: timeout=1, max=5|Content-Length: 0||"],
    ["idleTimeout", "20 millis", OK]
  ] as const)("closes an idle connection by %s", ([, idleTimeout, reply]) =>
    Effect.gen(function* () {
      const { url, openCount } = yield* rawServer(reply)
      yield* getContent(url)
      yield* beforeIdleDefault(() => openCount() === 0)
    }).pipe(Effect.provide(NodeTransport.layerWith({ idleTimeout })))
  )

  it.scopedLive("does not reuse a connection that is past idleTimeout, even before its timer has fired", () =>
    Effect.gen(function* () {
      const { url, sockets } = yield* rawServer(OK)
      yield* getContent(url)
      blockFor(30)
      yield* getContent(url)
      expect(sockets).toHaveLength(2)
    }).pipe(Effect.provide(NodeTransport.layerWith({ idleTimeout: 20 })))
  )

  it.scopedLive("drops an idle connection on which the server speaks", () =>
    Effect.gen(function* () {
      const { url, sockets, openCount } = yield* rawServer(OK)
      yield* getContent(url)
      sockets[0]?.write(wire("HTTP/1.1 408 Timeout|Content-Length: 0||"))
      yield* eventually(() => openCount() === 0)
      expect(yield* text(Request.post(url))).toBe("ok")
    }).pipe(Effect.provide(NodeTransport.layerWith({ idleTimeout: "1 hour" })))
  )

  it.scopedLive("does not reuse the connection of an abandoned body", () =>
    Effect.gen(function* () {
      const { url, sockets } = yield* rawServer("HTTP/1.1 200 OK|Content-Length: 1000000||start", OK)
      expect(yield* collectText(Stream.take(Client.stream(Request.get(url)), 1))).toBe("start")
      expect(yield* text(Request.get(url))).toBe("ok")
      expect(sockets).toHaveLength(2)
    }).pipe(withPoolOf(1))
  )
})

describe("the pool", () => {
  it.scopedLive("keeps to its limit, and serves in order", () =>
    Effect.gen(function* () {
      const { url, sockets, heads } = yield* rawServer(OK)
      const paths = Array.from({ length: 20 }, (_, n) => `/${n}`)
      yield* Effect.forEach(paths, (path) => getContent(url + path), { concurrency: "unbounded" })
      expect(sockets).toHaveLength(1)
      expect(heads.map((head) => head.split(" ")[1])).toEqual(paths)
    }).pipe(withPoolOf(1))
  )

  it.scopedLive("times out a wait for a connection", () =>
    Effect.gen(function* () {
      const { url } = yield* rawServer("HTTP/1.1 200 OK|Content-Length: 9||")
      yield* Client.open(Request.get(url))
      const error = yield* Effect.flip(Client.send(Request.timeout(Request.get(url), { pool: 10 })))
      expect(error).toMatchObject({ _tag: "TimeoutError", phase: "pool" })
    }).pipe(withPoolOf(1))
  )

  it.scopedLive.each(["just granted", "connecting", "awaiting headers", "mid-body"] as const)(
    "frees sockets and slots when interrupted while queued or %s",
    (stage) =>
      Effect.gen(function* () {
        let isStalling = true
        let dials = 0
        const stall = stage === "mid-body" ? "HTTP/1.1 200 OK|Content-Length: 9||a" : SILENCE
        const server = yield* rawServer((socket) => socket.write(wire(isStalling ? stall : OK)))
        const request = Request.socketFactory(Request.get(server.url), () => {
          dials++
          return isStalling && stage === "connecting" ? new Promise<undefined>(() => {}) : undefined
        })
        const fibers = yield* Effect.forEach([0, 1, 2, 3, 4], (n) =>
          fork(n % 2 === 0 ? Effect.asVoid(Client.send(request)) : Stream.runDrain(Client.stream(request)))
        )
        yield* eventually(() => (stage === "connecting" ? dials : server.heads.length) === 2)
        // One by one, each slot that is freed is granted to a request that is interrupted next.
        yield* stage === "just granted"
          ? Effect.forEach(fibers, Fiber.interrupt)
          : Fiber.interruptAll(fibers.toReversed())
        yield* eventually(() => server.openCount() === 0)

        isStalling = false
        const before = dials
        expect(yield* Effect.all([text(request), text(request)], { concurrency: 2 })).toEqual(["ok", "ok"])
        expect(dials - before).toBe(2)
      }).pipe(withPoolOf(2))
  )

  it.scopedLive("gives a failed dial's slot to the next waiter", () =>
    Effect.gen(function* () {
      const refused = Effect.flip(getContent(`http://127.0.0.1:${yield* freePort}`))
      const errors = yield* Effect.all([refused, refused, refused], { concurrency: 3 })
      expect(errors).toMatchObject(Array(3).fill({ _tag: "ConnectError", reason: "Refused", code: "ECONNREFUSED" }))
    }).pipe(withPoolOf(1))
  )

  it.scopedLive("closes idle, busy and queued alike with the layer", () =>
    Effect.gen(function* () {
      const [idle, busy] = [yield* rawServer(OK), yield* rawServer(SILENCE)]
      const scope = yield* Scope.make()
      const context = yield* Layer.buildWithScope(
        NodeTransport.layerWith({ maxConnectionsPerOrigin: 1, idleTimeout: "1 hour" }),
        scope
      )
      const get = (url: string) => Effect.provideService(getContent(url), Transport, Context.get(context, Transport))
      yield* get(idle.url)
      const waiting = yield* fork(Effect.all([get(busy.url), get(busy.url)].map(Effect.flip), { concurrency: 2 }))
      yield* eventually(() => busy.heads.length === 1)
      yield* Scope.close(scope, Exit.void)
      expect([...(yield* Fiber.join(waiting)), yield* Effect.flip(get(idle.url))]).toMatchObject(
        Array(3).fill({ reason: "Closed" })
      )
      yield* eventually(() => idle.openCount() + busy.openCount() === 0)
    })
  )

  it.live("refuses an option that it does not have, which might have been meant as the proxy", () => {
    const layer = NodeTransport.layerWith({ proxi: "http://127.0.0.1:1" } as NodeTransport.Options)
    return Effect.map(Effect.flip(Effect.provide(getContent("http://127.0.0.1:1"), layer)), (error) =>
      expect(error.message).toContain('has no option "proxi"')
    )
  })

  it.live("reports a wrong option as a typed error", () =>
    Effect.map(Effect.flip(withPoolOf(0)(getContent("http://127.0.0.1:1"))), (error) =>
      expect(error.message).toContain("maxConnectionsPerOrigin must be")
    )
  )
})

describe("timeouts and backpressure", () => {
  it.scopedLive("lets a slow but steady body outlast the timeout", () =>
    Effect.gen(function* () {
      const { url } = yield* httpServer((_, response) => {
        let sent = 0
        const timer = setInterval(() => (sent++ < 30 ? response.write("x") : response.end()), 10)
        response.on("close", () => clearInterval(timer))
      })
      expect(yield* text(Request.timeout(Request.get(url), { body: 200 }))).toHaveLength(30)
    }).pipe(withNode)
  )

  it.scopedLive("never writes again to a chunk that it handed over", () =>
    Effect.gen(function* () {
      const { url } = yield* rawServer(
        thenClose(`HTTP/1.1 200 OK||${"a".repeat(900_000)}`),
        thenClose(`HTTP/1.1 200 OK||${"b".repeat(900_000)}`)
      )
      const chunks = yield* collect(Client.stream(Request.get(url)))
      yield* collect(Client.stream(Request.get(url)))
      expect(Buffer.concat(chunks).equals(Buffer.alloc(900_000, "a"))).toBe(true)
    }).pipe(withNode)
  )
})
