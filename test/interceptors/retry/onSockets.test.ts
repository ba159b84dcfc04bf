import { expect } from "@effect/vitest"
import { Effect, Fiber, Schedule, Stream } from "effect"
import { Body, Client, NodeTransport, Request, Response, Retry } from "effect-requests"
import { fork, TestClock } from "../../support/effect/runtime.js"
import { it } from "../../support/effect/it.js"
import { certificates } from "../../support/servers/certificates.js"
import { bytesOf, collectText } from "../../support/samples/data.js"
import { eventually, freePort, httpServer, httpsServer, OK, rawServer, thenClose } from "../../support/servers/http.js"

const client = Client.use(Client.make(), Retry.transient({ schedule: Schedule.recurs(3) }))
const onePlace = Effect.provide(NodeTransport.layerWith({ maxConnectionsPerOrigin: 1 }))

it.scopedLive("retries a GET through a reset, a cut body and a 503, but a POST through none", () =>
  Effect.gen(function* () {
    const faults = [
      (socket: { resetAndDestroy(): unknown }) => void socket.resetAndDestroy(),
      thenClose("HTTP/1.1 200 OK|Content-Length: 9||abc"),
      "HTTP/1.1 503 Busy|Content-Length: 0||"
    ]
    const server = yield* rawServer(...faults, OK)
    expect(Response.text(yield* client.send(Request.get(server.url)))).toBe("ok")
    expect(server.heads).toHaveLength(4)
    for (const fault of faults) {
      const once = yield* rawServer(fault, OK)
      yield* Effect.ignore(client.send(Request.post(once.url)))
      expect(once.heads).toHaveLength(1)
    }
  }).pipe(onePlace)
)

it.scopedLive("connects once to a server whose certificate is not trusted", () =>
  Effect.gen(function* () {
    const server = yield* httpsServer((yield* certificates).untrusted, (_, response) => response.end())
    expect(yield* Effect.flip(client.send(Request.get(server.url)))).toMatchObject({ reason: "Tls" })
    expect(server.sockets).toHaveLength(1)
  }).pipe(onePlace)
)

it.scopedLive("sends a one-shot body whole after a refused connection", () =>
  Effect.gen(function* () {
    const echo = yield* httpServer((request, response) => request.pipe(response))
    const urls = [`http://127.0.0.1:${yield* freePort}`, echo.url]
    const failover = Client.use(client, (request, next) => next(Request.setUrl(request, urls.shift() ?? "")))
    const chunks = [bytesOf("only "), bytesOf("once")].values()
    const request = Request.setBody(Request.post(echo.url), Body.stream(Stream.fromIterable(chunks)))
    expect(Response.text(yield* failover.send(request))).toBe("only once")
  }).pipe(onePlace)
)

it.scoped("gives back the connection of a streamed 503 before it waits", () =>
  Effect.gen(function* () {
    const server = yield* rawServer("HTTP/1.1 503 Busy|Retry-After: 30|Content-Length: 99||part", OK)
    const waiting = yield* fork(collectText(client.stream(Request.get(server.url))))
    yield* eventually(() => server.heads.length === 1 && server.openCount() === 0)
    expect((yield* Client.send(Request.get(server.url))).status).toBe(200)
    yield* TestClock.adjust("30 seconds")
    expect(yield* Fiber.join(waiting)).toBe("ok")
  }).pipe(onePlace)
)
