import { connect } from "node:net"
import { describe, expect } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { Client, Request, Response } from "effect-requests"
import { ftpServer } from "../support/servers/ftp.js"
import { beforeIdleDefault, eventually, httpServer, OK, rawServer } from "../support/servers/http.js"
import { h2cServer } from "../support/servers/http2.js"
import { test } from "../support/transportTest.js"
import { echoPath, h2, textFrom } from "./http2/support.js"

const client = Client.make({ lookup: () => ["127.0.0.1"] })
const origin = (n: number, port: number) => Request.get(`http://host${n}.test:${port}`)
const all = <A, E, R>(count: number, effect: Effect.Effect<A, E, R>) =>
  Effect.replicateEffect(effect, count, { concurrency: "unbounded" })

describe("idle connections", () => {
  test("are at most 100 over all origins and protocols, and the one idle longest is closed first", () =>
    Effect.gen(function* () {
      const [ftp, http2, http1] = [
        yield* ftpServer({ files: { a: "a" } }),
        yield* h2cServer(echoPath),
        yield* rawServer(OK)
      ]
      yield* client.send(origin(0, http1.port))
      yield* Client.send(Request.get(`${ftp.url}/a`))
      yield* textFrom(http2.url)
      for (let n = 1; n <= 97; n++) yield* client.send(origin(n, http1.port))
      yield* client.send(origin(0, http1.port))
      expect([ftp.sockets[0]?.destroyed, http2.openCount(), http1.openCount()]).toEqual([false, 1, 98])

      for (let n = 98; n <= 100; n++) yield* client.send(origin(n, http1.port))
      yield* beforeIdleDefault(() => ftp.openCount() + http2.openCount() + http1.openCount() === 100)
      expect(http1.sockets.flatMap((socket, at) => (socket.destroyed ? [at] : []))).toEqual([1])
    }))

  test("do not include an HTTP/2 connection that is in use again", () =>
    Effect.gen(function* () {
      const http2 = yield* h2cServer((stream, headers) =>
        headers[":path"] === "/open" ? stream.respond() : echoPath(stream, headers)
      )
      const { port } = yield* rawServer(OK)
      yield* textFrom(http2.url)
      yield* h2.open(Request.get(`${http2.url}/open`))
      for (let n = 0; n <= 100; n++) yield* client.send(origin(n, port))
      expect([yield* textFrom(http2.url), http2.sockets.length]).toEqual(["/", 1])
    }))

  for (const httpVersion of ["1.1", "2-prior-knowledge"] as const) {
    test(`make way when the process is out of file descriptors (${httpVersion})`, () =>
      Effect.gen(function* () {
        const idle = yield* rawServer(OK)
        const { url, port } = httpVersion === "1.1" ? yield* rawServer(OK) : yield* h2cServer(echoPath)
        const held = connect(idle.port, "127.0.0.1")
        const full = () => Promise.reject(Object.assign(new Error("too many open files"), { code: "EMFILE" }))
        const socketFactory = () => (held.destroyed ? connect(port, "127.0.0.1") : full())
        const send = Client.make({ httpVersion, socketFactory }).send(Request.get(url))
        expect(yield* Effect.flip(send)).toMatchObject({ _tag: "ConnectError", code: "EMFILE" })
        yield* Client.send(Request.socketFactory(Request.get(idle.url), () => held))
        expect((yield* send).status).toBe(200)
      }))
  }
})

describe("open streams", () => {
  const eventServer = httpServer((request, response) => {
    if (request.url === "/events") response.write("data: 1\n\n")
    else response.end("ok")
  })
  const soon = (url: string) => Request.timeout(Request.get(url), { pool: "5 seconds" })

  test("do not count against the default limit", () =>
    Effect.gen(function* () {
      const { url, openCount } = yield* eventServer
      yield* Effect.scoped(
        Effect.gen(function* () {
          yield* all(260, Client.open(soon(`${url}/events`)))
          expect(Response.text(yield* Client.send(soon(url)))).toBe("ok")
        })
      )
      yield* eventually(() => openCount() === 1)
    }))

  test(
    "count against a limit that is set",
    () =>
      Effect.gen(function* () {
        const { url, sockets } = yield* eventServer
        yield* all(2, Client.open(Request.get(`${url}/events`)))
        const error = yield* Effect.flip(Client.send(Request.timeout(Request.get(url), { pool: 200 })))
        expect([error, sockets.length]).toMatchObject([{ phase: "pool" }, 2])
      }),
    { maxConnectionsPerOrigin: 2 }
  )

  test("leave no more than the limit behind when they end", () =>
    Effect.gen(function* () {
      const ends: Array<() => void> = []
      const { url, openCount } = yield* httpServer((_, response) => {
        response.write("a")
        if (ends.push(() => response.end()) === 140) for (const end of ends) end()
      })
      yield* all(140, Stream.runDrain(Client.stream(soon(url))))
      yield* beforeIdleDefault(() => openCount() === 128)
    }))

  test("are not what slow buffered requests are: bursts of those reuse 128 connections", () =>
    Effect.gen(function* () {
      let count = 0
      const { url, sockets } = yield* httpServer((_, response) => {
        response.write("a")
        setTimeout(() => response.end(), count++ < 128 ? 200 : 0)
      })
      yield* Effect.replicateEffect(all(150, Client.send(Request.get(url))), 2)
      expect(sockets).toHaveLength(128)
    }))

  const fullHttp2Server = h2cServer(
    (stream, headers) => (headers[":path"] === "/events" ? stream.respond() : echoPath(stream, headers)),
    { settings: { maxConcurrentStreams: 2 } }
  )

  test("that fill an HTTP/2 connection lead to another", () =>
    Effect.gen(function* () {
      const { url, sockets, openCount } = yield* fullHttp2Server
      yield* all(4, h2.open(soon(`${url}/events`)))
      expect([yield* textFrom(soon(url)), sockets.length, openCount()]).toEqual(["/", 3, 3])
    }))

  test(
    "that fill an HTTP/2 connection keep to a limit that is set, and give their places back",
    () =>
      Effect.gen(function* () {
        const { url, sockets } = yield* fullHttp2Server
        yield* h2.open(soon(`${url}/events`))
        const late = Effect.flip(textFrom(Request.timeout(Request.get(url), { pool: 200 })))
        const error = yield* Effect.scoped(Effect.andThen(h2.open(soon(`${url}/events`)), late))
        expect([error, yield* textFrom(soon(url)), sockets.length]).toMatchObject([{ phase: "pool" }, "/", 1])
      }),
    { maxConnectionsPerOrigin: 1 }
  )
})
