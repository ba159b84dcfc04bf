import { connect } from "node:net"
import { Duplex, type Readable } from "node:stream"
import { describe, expect } from "@effect/vitest"
import { Effect } from "effect"
import { Client, Request, Response } from "effect-requests"
import { certificates } from "../support/servers/certificates.js"
import { httpServer, httpsServer, tcpServer } from "../support/servers/http.js"
import { h2cServer } from "../support/servers/http2.js"
import { throttle } from "../support/servers/throttle.js"
import { test } from "../support/transportTest.js"

const KIB = 1024
const put = (url: string, size: number, timeout: Request.Settings["timeout"] = 700) =>
  Request.put(url).pipe(Request.bodyBytes(new Uint8Array(size)), Request.timeout(timeout))

/** Reads at a steady rate, and then gives the count. */
const readSlowly = (input: Readable, bytesPerMilli: number, answer: (count: string) => void): void => {
  let count = 0
  input.on("end", () => answer(String(count)))
  input.on("data", (chunk: Buffer) => (count += chunk.length))
  throttle(input, bytesPerMilli)
}

const expectWhole = (client: Client.Client, request: Request.Request) =>
  Effect.map(client.send(request), (response) => expect(Response.text(response)).toBe(String(request.body.length)))

describe.concurrent("a steady upload outlasts the timeout", () => {
  test("while the kernel still holds most of it", () =>
    Effect.gen(function* () {
      const { url } = yield* httpServer((request, out) => readSlowly(request, 1500, (count) => out.end(count)))
      yield* expectWhole(Client.make(), put(url, 3072 * KIB))
    }))

  test("under TLS, when it is larger than the kernel's buffer and the head comes first", () =>
    Effect.gen(function* () {
      const { ca, server } = yield* certificates
      const { url } = yield* httpsServer(server, (request, out) => {
        out.flushHeaders()
        readSlowly(request, 2000, (count) => out.end(count))
      })
      yield* expectWhole(Client.make({ tls: { ca } }), put(url, 6144 * KIB))
    }))

  test("over a Duplex, where the kernel cannot be asked", () =>
    Effect.gen(function* () {
      const { url, port } = yield* httpServer((request, out) => readSlowly(request, 2500, (count) => out.end(count)))
      const socket = connect(port, "127.0.0.1")
      const socketFactory = () => Duplex.from({ readable: socket, writable: socket })
      yield* expectWhole(Client.make({ socketFactory }), put(url, 3072 * KIB))
    }))

  test("over HTTP/2, when 256 KiB take longer than it", () =>
    Effect.gen(function* () {
      const { url } = yield* h2cServer((stream) => {
        stream.respond()
        readSlowly(stream, 200, (count) => stream.end(count))
      })
      yield* expectWhole(Client.make({ httpVersion: "2-prior-knowledge" }), put(url, 512 * KIB, { send: 700 }))
    }))
})

describe.concurrent("an upload still times out", () => {
  test("when the server stops reading what the kernel holds", () =>
    Effect.gen(function* () {
      const { url } = yield* tcpServer((socket) => socket.pause())
      const request = Request.deadline(put(url, 1024 * KIB, 200), "10 seconds")
      expect(yield* Effect.flip(Client.send(request))).toMatchObject({
        phase: expect.stringMatching(/send|headers/) as string
      })
    }))

  test("when the server reads it all and never answers, also over a Duplex", () =>
    Effect.gen(function* () {
      const { url, port } = yield* tcpServer((socket) => socket.resume())
      const request = Request.deadline(put(url, 1024 * KIB, 200), "10 seconds")
      const socket = connect(port, "127.0.0.1")
      const overDuplex = Request.socketFactory(request, () => Duplex.from({ readable: socket, writable: socket }))
      for (const each of [request, overDuplex]) {
        expect(yield* Effect.flip(Client.send(each))).toMatchObject({ phase: "headers" })
      }
    }))
})
