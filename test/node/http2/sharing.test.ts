import { constants, type ServerHttp2Stream } from "node:http2"
import { connect } from "node:net"
import { describe, expect } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { Client, NodeTransport, Request, Response } from "effect-requests"
import { fork, forkDetach } from "../../support/effect/runtime.js"
import { it } from "../../support/effect/it.js"
import { certificates } from "../../support/servers/certificates.js"
import { frames, frameServer, h2cServer, h2Server } from "../../support/servers/http2.js"
import {
  beforeIdleDefault,
  eventually,
  freePort,
  httpServer,
  httpsServer,
  tcpServer
} from "../../support/servers/http.js"
import { test } from "../../support/transportTest.js"
import { echoPath, failureOf, h2, textFrom } from "./support.js"

const paths = (count: number) => Array.from({ length: count }, (_, at) => `/${at}`)
const burst = (url: string, count: number) =>
  Effect.forEach(paths(count), (path) => textFrom(url + path), { concurrency: "unbounded" })

/** Answers every path but /held, whose streams it keeps for the test. */
const holdingServer = (maxConcurrentStreams = 100) =>
  Effect.gen(function* () {
    const held: Array<ServerHttp2Stream> = []
    const server = yield* h2cServer(
      (stream, headers) => (headers[":path"] === "/held" ? held.push(stream) : echoPath(stream, headers)),
      { settings: { maxConcurrentStreams } }
    )
    return { ...server, held }
  })

describe("choosing the version", () => {
  test("takes HTTP/2 by ALPN, and leaves the default and plain http at 1.1", () =>
    Effect.gen(function* () {
      const { ca, server } = yield* certificates
      const both = yield* h2Server({ ...server, allowHTTP1: true }, (request, out) => out.end(request.httpVersion))
      const plain = yield* httpServer((request, out) => out.end(request.httpVersion))
      const spoken = (url: string, httpVersion: Request.Settings["httpVersion"]) =>
        Effect.map(Client.make({ tls: { ca }, httpVersion }).send(Request.get(url)), (response) => [
          response.protocol,
          Response.text(response)
        ])
      expect(yield* spoken(both.url, "2")).toEqual(["h2", "2.0"])
      expect(yield* spoken(both.url, "2-prior-knowledge")).toEqual(["h2", "2.0"])
      expect(yield* spoken(both.url, undefined)).toEqual(["http/1.1", "1.1"])
      expect(yield* spoken(plain.url, "2")).toEqual(["http/1.1", "1.1"])
    }))

  test(
    "falls back on the same socket, within the pool's limit, and does not ask again",
    () =>
      Effect.gen(function* () {
        const { ca, server } = yield* certificates
        const offers: Array<string> = []
        const ALPNCallback = ({ protocols }: { protocols: Array<string> }) => {
          offers.push(protocols.join())
          return "http/1.1"
        }
        const { url, sockets } = yield* httpsServer({ ...server, ALPNCallback }, (request, out) => out.end(request.url))
        const client = Client.make({ baseUrl: url, tls: { ca }, httpVersion: "2" })
        const all = Effect.forEach(paths(10), (path) => client.send(Request.get(path)), { concurrency: 10 })
        const responses = yield* all
        expect(responses.map((response) => Response.text(response))).toEqual(paths(10))
        expect(responses[0]).toMatchObject({ protocol: "http/1.1" })
        expect(responses[0]?.timings.tls).toBeGreaterThan(0)
        yield* all
        expect([sockets.length, offers]).toEqual([2, ["h2,http/1.1", "http/1.1"]])
      }),
    { maxConnectionsPerOrigin: 2 }
  )

  test("closes the extra socket if the pool already has one to fall back on", () =>
    Effect.gen(function* () {
      const { ca, server } = yield* certificates
      const { url, sockets } = yield* httpsServer(server, (_, out) => out.end())
      const request = Request.tls(Request.get(url), { ca })
      yield* Client.send(request)
      expect((yield* Client.send(Request.httpVersion(request, "2"))).protocol).toBe("http/1.1")
      yield* eventually(() => sockets[1]?.destroyed === true)
      expect(sockets.map((socket) => socket.destroyed)).toEqual([false, true])
    }))

  test("says so when prior knowledge is wrong", () =>
    Effect.gen(function* () {
      const { ca, server } = yield* certificates
      const plain = yield* httpServer((_, out) => out.end())
      const secure = yield* httpsServer(server, (_, out) => out.end())
      expect((yield* failureOf(plain.url)).message).toContain("httpVersion")
      expect((yield* failureOf(Request.tls(Request.get(secure.url), { ca }))).message).toContain("httpVersion")
    }))
})

describe("one connection", () => {
  test("carries a cold burst within the server's stream limit, and none is refused", () =>
    Effect.gen(function* () {
      const seen = { open: 0, most: 0, lastId: 0 }
      const { url, sockets } = yield* h2cServer(
        (stream, headers) => {
          seen.most = Math.max(seen.most, ++seen.open)
          seen.lastId = stream.id ?? 0
          setTimeout(() => {
            seen.open--
            echoPath(stream, headers)
          }, 8)
        },
        { settings: { maxConcurrentStreams: 7 } }
      )
      expect(yield* burst(url, 140)).toEqual(paths(140))
      expect([sockets.length, seen.most, seen.lastId]).toEqual([1, 7, 279])
    }))

  test("is still made for the others when the fiber that began it is interrupted", () =>
    Effect.gen(function* () {
      const { url, port, sockets } = yield* h2cServer(echoPath)
      const gates: Array<() => void> = []
      const socketFactory = () => new Promise<void>((open) => gates.push(open)).then(() => connect(port, "127.0.0.1"))
      const send = (path: string) => fork(textFrom(Request.socketFactory(Request.get(url + path), socketFactory)))
      const first = yield* send("/first")
      yield* eventually(() => gates.length === 1)
      const second = yield* send("/second")
      yield* Effect.sleep(1)
      yield* Fiber.interrupt(first)
      gates[0]?.()
      expect([yield* Fiber.join(second), gates.length, sockets.length]).toEqual(["/second", 1, 1])
    }))

  test("is given up when all who wait for its SETTINGS have gone, each at its own connect timeout", () =>
    Effect.gen(function* () {
      const server = yield* tcpServer((socket) => socket.resume())
      const patient = yield* fork(textFrom(server.url))
      yield* eventually(() => server.openCount() === 1)
      expect(yield* failureOf(Request.timeout(Request.get(server.url), { connect: 20 }))).toMatchObject({
        phase: "connect"
      })
      expect([server.sockets.length, server.openCount()]).toEqual([1, 1])
      yield* Fiber.interrupt(patient)
      yield* eventually(() => server.openCount() === 0)
    }))

  test("is dialled afresh when a stuck dial is kept going only by new arrivals", () =>
    Effect.gen(function* () {
      const { url } = yield* h2cServer(echoPath)
      let dials = 0
      const socketFactory = () => (dials++ === 0 ? new Promise<undefined>(() => {}) : undefined)
      const request = Request.get(url).pipe(Request.socketFactory(socketFactory), Request.timeout({ connect: 150 }))
      const arrivals = yield* fork(Effect.forever(Effect.delay(fork(Effect.ignore(textFrom(request))), 20)))
      expect(yield* Effect.retry(textFrom(request), { times: 20 })).toBe("/")
      yield* Fiber.interrupt(arrivals)
    }))

  test("that cannot be made fails all who waited, and a server that takes nothing is not dialled in a loop", () =>
    Effect.gen(function* () {
      const closed = `http://127.0.0.1:${yield* freePort}`
      const errors = yield* Effect.forEach(paths(3), (path) => failureOf(closed + path), { concurrency: 3 })
      expect(errors.map((error) => error.request.url)).toEqual(paths(3).map((path) => closed + path))
      for (const error of errors) expect(error).toMatchObject({ _tag: "ConnectError", reason: "Refused" })
      const shy = yield* tcpServer((socket) =>
        socket.resume().end(Buffer.concat([frames.settings(0), frames.goaway(0)]))
      )
      expect(yield* failureOf(shy.url)).toMatchObject({ _tag: "ConnectError" })
      expect(shy.sockets).toHaveLength(1)
    }))

  test("loses only the interrupted stream, whose place goes to the next waiter", () =>
    Effect.gen(function* () {
      const { url, held, sockets } = yield* holdingServer(2)
      const kept = yield* fork(textFrom(`${url}/held`))
      const dropped = yield* fork(textFrom(`${url}/held`))
      yield* eventually(() => held.length === 2)
      const late = yield* failureOf(Request.timeout(Request.get(url), { pool: 20 }))
      expect(late).toMatchObject({ _tag: "TimeoutError", phase: "pool" })
      const queued = yield* fork(textFrom(`${url}/queued`))
      yield* Fiber.interrupt(dropped)
      expect(yield* Fiber.join(queued)).toBe("/queued")
      expect(held.map((stream) => stream.closed && stream.rstCode)).toEqual([false, constants.NGHTTP2_CANCEL])
      echoPath(held[0] as ServerHttp2Stream, { ":path": "kept" })
      expect([yield* Fiber.join(kept), sockets.length]).toEqual(["kept", 1])
    }))

  test("finishes its streams after a GOAWAY, while new requests go on another", () =>
    Effect.gen(function* () {
      const server = yield* holdingServer()
      const slow = yield* fork(textFrom(`${server.url}/held`))
      yield* eventually(() => server.held.length === 1)
      server.held[0]?.session?.close()
      expect(yield* burst(server.url, 5)).toEqual(paths(5))
      echoPath(server.held[0] as ServerHttp2Stream, { ":path": "slow" })
      expect([yield* Fiber.join(slow), server.sockets.length]).toEqual(["slow", 2])
      yield* eventually(() => server.openCount() === 1)
    }))

  test("is replaced after a timeout if it does not answer a ping", () =>
    Effect.gen(function* () {
      const server = yield* frameServer(
        (_, socket) => (socket.removeAllListeners("data"), []),
        (id) => [frames.ok(id)]
      )
      const hasty = Request.timeout(Request.get(server.url), { headers: 20 })
      expect(yield* failureOf(hasty)).toMatchObject({ phase: "headers" })
      expect([yield* textFrom(server.url), server.ids]).toEqual(["ok", [1, 1]])
      yield* eventually(() => server.openCount() === 1)
    }))

  test("is kept after a timeout if it does", () =>
    Effect.gen(function* () {
      const { url, sockets } = yield* holdingServer()
      const hasty = Request.timeout(Request.get(`${url}/held`), { headers: 20 })
      expect(yield* failureOf(hasty)).toMatchObject({ phase: "headers" })
      expect([yield* textFrom(url), sockets.length]).toEqual(["/", 1])
    }))
})

describe("closing", () => {
  test(
    "follows each request that has keepAlive off",
    () =>
      Effect.gen(function* () {
        const server = yield* h2cServer(echoPath)
        const send = (path: string) => textFrom(Request.keepAlive(Request.get(server.url + path), false))
        expect(yield* Effect.forEach(paths(5), send, { concurrency: 5 })).toEqual(paths(5))
        expect(server.sockets).toHaveLength(5)
        yield* eventually(() => server.openCount() === 0)
      }),
    { maxConnectionsPerOrigin: 2 }
  )

  test(
    "follows idleTimeout, which does not count while a stream is open",
    () =>
      Effect.gen(function* () {
        const server = yield* h2cServer((stream, headers) => setTimeout(() => echoPath(stream, headers), 100))
        expect(yield* textFrom(server.url)).toBe("/")
        yield* beforeIdleDefault(() => server.openCount() === 0)
        expect([yield* textFrom(server.url), server.sockets.length]).toEqual(["/", 2])
      }),
    { idleTimeout: 20 }
  )

  it.scopedLive("the layer fails what is open, queued or connecting, and closes every socket", () =>
    Effect.gen(function* () {
      const server = yield* holdingServer(1)
      const silent = yield* tcpServer((socket) => socket.resume())
      const fibers = yield* Effect.gen(function* () {
        const urls = [`${server.url}/held`, `${server.url}/held`, silent.url]
        const started = yield* Effect.forEach(urls, (url) => forkDetach(failureOf(url)))
        yield* eventually(() => server.held.length === 1 && silent.openCount() === 1)
        return started
      }).pipe(Effect.provide(NodeTransport.layer))
      expect(yield* Fiber.joinAll(fibers)).toMatchObject(fibers.map(() => ({ reason: "Closed" })))
      yield* eventually(() => server.openCount() + silent.openCount() === 0)
    })
  )

  test("by the server is noticed while idle", () =>
    Effect.gen(function* () {
      const server = yield* frameServer((id) => [frames.ok(id)])
      yield* textFrom(server.url)
      server.sockets[0]?.end()
      yield* eventually(() => server.openCount() === 0)
      expect((yield* h2.send(Request.post(server.url))).status).toBe(200)
    }))
})
