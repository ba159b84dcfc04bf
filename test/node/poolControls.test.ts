import type { TLSSocket } from "node:tls"
import { describe, expect } from "@effect/vitest"
import { Effect, Fiber, type Scope } from "effect"
import { Client, NodeTransport, Request } from "effect-requests"
import { fork } from "../support/effect/runtime.js"
import { it } from "../support/effect/it.js"
import { certificates } from "../support/servers/certificates.js"
import { ftpServer } from "../support/servers/ftp.js"
import {
  beforeIdleDefault,
  eventually,
  freePort,
  httpServer,
  httpsServer,
  type TestServer
} from "../support/servers/http.js"
import { h2cServer } from "../support/servers/http2.js"
import { allSeries } from "../support/effect/telemetry.js"
import { test } from "../support/transportTest.js"

const PROTOCOLS = ["HTTP/1.1", "HTTP/2", "FTP"] as const

/** A server that answers `get` at once, and `slow` when the test calls what it finds in `held`. */
const start = (protocol: (typeof PROTOCOLS)[number]) =>
  Effect.gen(function* () {
    const held: Array<() => void> = []
    const answer = (path: string | undefined, end: () => void) => void (path?.endsWith("slow") ? held.push(end) : end())
    const servers: Record<typeof protocol, Effect.Effect<TestServer, never, Scope.Scope>> = {
      "HTTP/1.1": httpServer((request, response) => answer(request.url, () => response.end("ok"))),
      "HTTP/2": h2cServer((stream, headers) => answer(headers[":path"], () => stream.respond({}, { endStream: true }))),
      FTP: ftpServer({
        files: { f: "ok", slow: "ok" },
        on: { RETR: (_, path, usual) => new Promise<void>((resolve) => answer(path, resolve)).then(usual) }
      })
    }
    const server = yield* servers[protocol]
    const to = (path: string) =>
      Request.httpVersion(Request.get(server.url + path), protocol === "HTTP/2" ? "2-prior-knowledge" : "1.1")
    return { ...server, held, get: to("/f"), slow: to("/slow") }
  })

const send = (request: Request.Request) =>
  Effect.map(Client.send(request), ({ status }) => expect(status).toBeLessThan(300))
const pause = (millis: number) => Effect.promise(() => new Promise((resolve) => setTimeout(resolve, millis)))

const counts = Effect.map(allSeries, (series) =>
  ["open", "idle", "waiting"].map((name) => series.find((one) => one.name === `http.client.pool.${name}`)?.value)
)
const countsBecome = (...expected: Array<number>) =>
  Effect.gen(function* () {
    for (let tries = 0; tries < 1000 && String(yield* counts) !== String(expected); tries++) yield* pause(5)
    expect(yield* counts).toEqual(expected)
  })

describe.each(PROTOCOLS)("over %s", (protocol) => {
  test(
    "maxConnections makes another origin wait, and then closes the idle connection for it",
    () =>
      Effect.gen(function* () {
        const [a, b] = [yield* start(protocol), yield* start(protocol)]
        const slow = yield* fork(send(a.slow))
        yield* eventually(() => a.held.length === 1)
        const error = yield* Effect.flip(Client.send(Request.timeout(b.get, { pool: 30 })))
        expect([error, b.sockets.length]).toMatchObject([{ phase: "pool" }, 0])
        a.held[0]?.()
        yield* Fiber.join(slow)
        yield* send(b.get)
        yield* beforeIdleDefault(() => a.openCount() === 0)
      }),
    { maxConnections: 1 }
  )

  test(
    "maxConnections does not let a busy origin starve another",
    () =>
      Effect.gen(function* () {
        const [busy, quiet] = [yield* start(protocol), yield* start("HTTP/1.1")]
        let isServed = false
        let sent = 0
        const flood = Effect.gen(function* () {
          while (!isServed && sent++ < 2000) yield* send(busy.get)
        })
        const flooding = yield* fork(Effect.all([flood, flood, flood, flood], { concurrency: "unbounded" }))
        yield* eventually(() => sent > 8)
        const before = sent
        yield* send(quiet.get)
        isServed = true
        expect(sent - before).toBeLessThan(10)
        yield* Fiber.join(flooding)
      }),
    { maxConnections: 1 }
  )

  test(
    "maxConnections gets its place back from a failed dial and an interrupted request",
    () =>
      Effect.gen(function* () {
        const server = yield* start(protocol)
        const closed = Request.setUrl(server.get, server.get.url.replace(/:\d+/, `:${yield* freePort}`))
        expect(yield* Effect.flip(Client.send(closed))).toMatchObject({ _tag: "ConnectError" })
        const slow = yield* fork(send(server.slow))
        yield* eventually(() => server.held.length === 1)
        yield* Fiber.interrupt(slow)
        yield* send((yield* start(protocol)).get)
      }),
    { maxConnections: 1 }
  )

  test(
    "maxConnectionAge lets a request finish, and gives the next one a new connection",
    () =>
      Effect.gen(function* () {
        const server = yield* start(protocol)
        const slow = yield* fork(send(server.slow))
        yield* eventually(() => server.held.length === 1)
        yield* pause(40)
        const next = yield* fork(send(server.get))
        yield* pause(5)
        server.held[0]?.()
        yield* Effect.andThen(Fiber.join(slow), Fiber.join(next))
        expect(server.sockets).toHaveLength(2)
        yield* beforeIdleDefault(() => server.openCount() === 0)
      }),
    { maxConnectionAge: 30, maxConnectionsPerOrigin: 1 }
  )

  for (const options of [{ maxConnectionAge: 60_000 }, { maxConnectionsPerOrigin: 1 }, { maxConnections: 1 }]) {
    test(
      `keepAlive false gets a connection that no other request uses, with ${JSON.stringify(options)}`,
      () =>
        Effect.gen(function* () {
          const { get, sockets } = yield* start(protocol)
          yield* Effect.andThen(send(get), send(get))
          expect(sockets).toHaveLength(1)
          yield* Effect.replicateEffect(send(Request.keepAlive(get, false)), 3, { concurrency: "unbounded" })
          expect(sockets).toHaveLength(4)
        }),
      options
    )
  }

  it.scopedLive("metrics count open and idle connections and waiting requests, and end at zero", () =>
    Effect.gen(function* () {
      const [a, b] = [yield* start(protocol), yield* start(protocol)]
      const calls = Effect.gen(function* () {
        const slow = yield* fork(send(a.slow))
        yield* eventually(() => a.held.length === 1)
        const waiting = yield* fork(Effect.replicateEffect(send(b.get), 2, { concurrency: "unbounded" }))
        yield* countsBecome(1, 0, 2)
        a.held[0]?.()
        yield* Effect.andThen(Fiber.join(slow), Fiber.join(waiting))
        yield* countsBecome(1, 1, 0)
      })
      yield* Effect.provide(calls, NodeTransport.layerWith({ maxConnections: 1, metrics: true }))
      expect(yield* counts).toEqual([0, 0, 0])
    })
  )
})

test(
  "maxConnections is shared evenly between two busy origins",
  () =>
    Effect.gen(function* () {
      const [a, b] = [yield* start("HTTP/1.1"), yield* start("HTTP/1.1")]
      for (const { slow } of [a, b]) yield* fork(Effect.replicateEffect(send(slow), 10, { concurrency: "unbounded" }))
      yield* eventually(() => a.held.length === 4)
      for (const end of a.held.splice(0)) end()
      yield* eventually(() => a.held.length + b.held.length === 4)
      expect([a.held.length, b.held.length, a.sockets.length]).toEqual([2, 2, 4])
    }),
  { maxConnections: 4 }
)

test(
  "maxConnections serves a crowd of every protocol, some of which give up",
  () =>
    Effect.gen(function* () {
      const servers = yield* Effect.forEach([...PROTOCOLS, ...PROTOCOLS], start)
      const { ca, server } = yield* certificates
      const fallsBack = yield* httpsServer(server, (_, response) => response.end())
      const negotiated = Request.get(fallsBack.url).pipe(Request.tls({ ca }), Request.httpVersion("2"))
      const requests = Array.from({ length: 20 }, () => [negotiated, ...servers.map(({ get }) => get)]).flat()
      const call = (request: Request.Request, at: number) =>
        at % 5 === 0
          ? Effect.ignore(Client.send(Request.deadline(request, 1 + (at % 4))))
          : send(Request.keepAlive(request, at % 11 !== 0))
      yield* Effect.forEach(requests, call, { concurrency: 20 })
      yield* beforeIdleDefault(() => [fallsBack, ...servers].reduce((sum, one) => sum + one.openCount(), 0) <= 3)
    }),
  { maxConnections: 3 }
)

test(
  "maxConnectionAge leads to a new look-up, and to a full handshake that shows the certificate",
  () =>
    Effect.gen(function* () {
      const { ca, server } = yield* certificates
      const resumed: Array<boolean> = []
      const { port } = yield* httpsServer(server, (request, response) => {
        resumed.push((request.socket as TLSSocket).isSessionReused())
        response.end()
      })
      let lookups = 0
      const client = Client.make({ tls: { ca }, lookup: () => (lookups++, ["127.0.0.1"]) })
      const call = client.send(Request.get(`https://localhost:${port}`))
      yield* Effect.all([call, pause(40), call])
      expect([lookups, resumed]).toEqual([2, [false, false]])
    }),
  { maxConnectionAge: 30 }
)

for (const [name, value] of Object.entries({ maxConnections: 0, maxConnectionAge: "soon", metrics: "yes" })) {
  test(
    `a wrong ${name} is refused by name`,
    () =>
      Effect.map(Effect.flip(Client.send(Request.get("http://127.0.0.1:1"))), (error) =>
        expect(error.message).toContain(`${name} must be`)
      ),
    { [name]: value }
  )
}
