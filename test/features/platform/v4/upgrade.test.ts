import type { Socket as NetSocket } from "node:net"
import { createServer as createTlsServer } from "node:tls"
import { describe, expect, it } from "@effect/vitest"
import { Effect, Exit, Fiber, Layer, Scope, Stream } from "effect"
import { HttpClient, HttpClientRequest } from "effect/http"
import { Socket } from "effect/socket"
import { Client, FakeTransport, NodeTransport, PlatformHttpClient } from "effect-requests"
import { certificates } from "../../../support/servers/certificates.js"
import { eventually, listen, OK, rawServer, tcpServer, thenClose, wire } from "../../../support/servers/http.js"
import { httpProxy, socksProxy } from "../../../support/servers/proxies.js"

const SWITCH = "HTTP/1.1 101 Switching Protocols|Connection: Upgrade|Upgrade: echo||"

const onSockets = (client: Client.Client = Client.make()) =>
  Effect.provide(
    Layer.provide(PlatformHttpClient.layerWith({ client }), NodeTransport.layerWith({ maxConnectionsPerOrigin: 1 }))
  )

const asking = (url: string) => HttpClientRequest.upgrade(HttpClientRequest.get(url), "echo")

const connect = (url: string) => Effect.flatMap(HttpClient.execute(asking(url)), ({ upgrade }) => upgrade)

/** Greets in the same write as its head, and then sends back what it gets. */
const echo = (socket: NetSocket): void =>
  void socket.once("data", (head) => {
    if (!/^GET \/ .*^upgrade: echo/ims.test(head.toString())) return void socket.end(wire(OK))
    socket.write(wire(`${SWITCH}hello `))
    socket.pipe(socket)
  })

/** Reads until the peer closes, and gives the text with the reason for the end. */
const readAll = (pull: Effect.Effect<ReadonlyArray<Uint8Array>, Socket.SocketError>) =>
  Effect.gen(function* () {
    const chunks: Array<Uint8Array> = []
    const { reason } = yield* Effect.flip(Effect.forever(Effect.map(pull, (batch) => chunks.push(...batch))))
    return { text: Buffer.concat(chunks).toString(), end: reason._tag }
  })

const converse = (socket: Socket.Socket, text: string) =>
  Effect.gen(function* () {
    const reading = yield* Effect.forkChild(readAll(yield* Socket.readerBytes(socket)))
    yield* Effect.scoped(Effect.flatMap(socket.writer, (writer) => writer.writeAll([text, Buffer.from("!")])))
    return yield* Fiber.join(reading)
  }).pipe(Effect.scoped)

describe.each(["http", "https"])("an upgrade over %s", (scheme) => {
  it.live.each(["no proxy", "an HTTP proxy", "a SOCKS proxy"])("carries bytes both ways through %s", (via) =>
    Effect.gen(function* () {
      const { ca, server: identity } = yield* certificates
      const options = { ...identity, ALPNProtocols: ["h2", "http/1.1"], allowHalfOpen: true }
      const server = yield* scheme === "http" ? tcpServer(echo) : listen(createTlsServer(options, echo), "https")
      const proxy = via === "no proxy" ? undefined : yield* via === "an HTTP proxy" ? httpProxy() : socksProxy()
      const client = Client.make({ tls: { ca }, httpVersion: "2", proxy: proxy?.url })
      const text = Array.from({ length: 100_000 }, (_, n) => `é${n}`).join()
      const heard = yield* Effect.flatMap(connect(server.url), (socket) => converse(socket, text)).pipe(
        onSockets(client)
      )
      expect([heard.text === `hello ${text}!`, heard.end]).toEqual([true, "SocketCloseError"])
      expect(proxy?.visits.length).toBe(proxy && 1)
      yield* eventually(() => server.openCount() === 0)
    })
  )
})

it.live("an upgraded connection leaves the pool, even one that was reused", () =>
  Effect.gen(function* () {
    const server = yield* rawServer(OK, `${SWITCH}a`, OK)
    yield* Effect.flatMap(HttpClient.get(server.url), ({ text }) => text)
    const response = yield* HttpClient.execute(asking(server.url))
    expect([yield* response.text, server.sockets.length]).toEqual(["", 1])
    const pull = yield* Socket.readerString(yield* response.upgrade)
    expect(yield* (yield* HttpClient.get(server.url)).text).toBe("ok")
    expect([yield* pull, server.sockets.length, server.openCount()]).toEqual([["a"], 2, 2])
  }).pipe(onSockets())
)

it.live("what came before the peer closed can be read, and a reset is an error", () =>
  Effect.gen(function* () {
    const server = yield* rawServer(thenClose(`${SWITCH}bye`), SWITCH)
    const first = yield* connect(server.url)
    yield* eventually(() => server.openCount() === 0)
    expect(yield* readAll(yield* Socket.readerBytes(first))).toEqual({ text: "bye", end: "SocketCloseError" })
    const second = yield* connect(server.url)
    server.sockets[1]?.resetAndDestroy()
    expect(yield* readAll(yield* Socket.readerBytes(second))).toEqual({ text: "", end: "SocketReadError" })
    expect((yield* Effect.flip((yield* second.writer).write("a"))).reason._tag).toBe("SocketWriteError")
  }).pipe(onSockets())
)

it.live("a peer that sends faster than it is read is held back", () =>
  Effect.gen(function* () {
    const size = 48 * 1024 * 1024
    const server = yield* rawServer((socket) => socket.end(Buffer.concat([wire(SWITCH), Buffer.alloc(size)])))
    const socket = yield* connect(server.url)
    yield* Effect.sleep(100)
    const pull = yield* Socket.readerBytes(socket)
    let count = Buffer.concat(yield* pull).length
    expect(count).toBeLessThan(2 * 1024 * 1024)
    while (count < size) for (const chunk of yield* pull) count += chunk.length
    expect(count).toBe(size)
  }).pipe(onSockets())
)

it.live("the request's body is sent in full before the new protocol starts", () =>
  Effect.gen(function* () {
    let received = ""
    const server = yield* tcpServer((socket) =>
      socket
        .once("data", () => socket.write(wire(`${SWITCH}early`)))
        .on("data", (data) => (received += data.toString()))
    )
    const body = Stream.fromEffect(Effect.as(Effect.sleep(30), Buffer.from("body")))
    const request = HttpClientRequest.post(server.url).pipe(
      HttpClientRequest.upgrade("echo"),
      HttpClientRequest.bodyStream(body)
    )
    const socket = yield* (yield* HttpClient.execute(request)).upgrade
    expect((yield* converse(socket, "new")).text).toBe("early")
    expect(received).toMatch(/body\r\n0\r\n\r\nnew!$/)
  }).pipe(onSockets())
)

describe("an upgraded connection is closed", () => {
  it.live("with its reader's scope, which ends a read that waits, and it does not open again", () =>
    Effect.gen(function* () {
      const server = yield* rawServer(SWITCH)
      const [socket, scope] = [yield* connect(server.url), yield* Scope.make()]
      const { pull } = yield* Scope.provide(socket.reader, scope)
      const waiting = yield* Effect.forkChild(Effect.flip(pull), { startImmediately: true })
      yield* Scope.close(scope, Exit.void)
      expect((yield* Fiber.join(waiting)).reason._tag).toBe("SocketCloseError")
      yield* eventually(() => server.openCount() === 0)
      expect((yield* Effect.flip(socket.reader)).reason._tag).toBe("SocketOpenError")
    }).pipe(onSockets())
  )

  it.live("with the scope of withScope, though it was never taken", () =>
    Effect.gen(function* () {
      const server = yield* rawServer(SWITCH)
      const http = HttpClient.withScope(yield* HttpClient.HttpClient)
      expect((yield* Effect.scoped(http.execute(asking(server.url)))).status).toBe(101)
      yield* eventually(() => server.openCount() === 0)
    }).pipe(onSockets())
  )

  it.live("when an interceptor sends the request again, or fails", () =>
    Effect.gen(function* () {
      const server = yield* rawServer(SWITCH, SWITCH)
      const client = Client.use(Client.make(), (request, next) =>
        next(request).pipe(Effect.andThen(next(request)), Effect.andThen(Effect.die("no")))
      )
      expect(Exit.hasDies(yield* Effect.exit(connect(server.url).pipe(onSockets(client))))).toBe(true)
      yield* eventually(() => server.sockets.length === 2 && server.openCount() === 0)
    })
  )
})

describe("there is no socket", () => {
  it.live("after a refusal, whose body can be read and whose connection is kept", () =>
    Effect.gen(function* () {
      const server = yield* rawServer("HTTP/1.1 403 No|Content-Length: 3||why", OK)
      const response = yield* HttpClient.execute(asking(server.url))
      expect((yield* Effect.flip(response.upgrade)).reason._tag).toBe("StatusCodeError")
      expect(yield* response.text).toBe("why")
      expect([(yield* HttpClient.get(server.url)).status, server.sockets.length]).toEqual([200, 1])
    }).pipe(onSockets())
  )

  it.live("after a 101 that was not asked for", () =>
    Effect.gen(function* () {
      const server = yield* rawServer(SWITCH)
      const error = yield* Effect.flip((yield* HttpClient.get(server.url)).upgrade)
      expect(error.message).toContain("a request with an Upgrade header")
      yield* eventually(() => server.openCount() === 0)
    }).pipe(onSockets())
  )

  it.effect("on another transport", () =>
    Effect.gen(function* () {
      const error = yield* Effect.flip(connect("http://a.test/"))
      expect([error._tag, error.reason._tag]).toEqual(["HttpClientError", "TransportError"])
      expect(error.message).toContain("takes NodeTransport")
    }).pipe(Effect.provide(Layer.provide(PlatformHttpClient.layer, FakeTransport.make({ "*": { status: 101 } }).layer)))
  )
})
