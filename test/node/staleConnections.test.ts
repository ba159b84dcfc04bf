import { connect, type Socket } from "node:net"
import { describe, expect } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { Body, Client, Request, Response } from "effect-requests"
import { bytesOf } from "../support/samples/data.js"
import { certificates } from "../support/servers/certificates.js"
import { blockFor, httpsServer, OK, type RawReply, rawServer, thenClose, wire } from "../support/servers/http.js"
import { frames, frameServer, thenHangUp } from "../support/servers/http2.js"
import { test } from "../support/transportTest.js"
import { h2 } from "./http2/support.js"

const post = (url: string) => Request.bodyText(Request.post(url), "pay")
const oneShotPut = (url: string) => Request.setBody(Request.put(url), Body.stream(Stream.make(bytesOf("x"))))

describe("a connection that the server closed during synchronous work is not used", () => {
  /** Three requests on one connection, and a fourth after its close. */
  const sendAcrossClose = (client: Client.Client, sockets: ReadonlyArray<Socket>, make: () => Request.Request) =>
    Effect.gen(function* () {
      for (let n = 0; n < 3; n++) yield* client.send(make())
      expect(sockets).toHaveLength(1)
      sockets[0]?.destroy()
      blockFor(10)
      expect([(yield* client.send(make())).status, sockets.length]).toEqual([200, 2])
    })

  test("for a POST", () =>
    Effect.gen(function* () {
      const { url, sockets, heads } = yield* rawServer(OK)
      yield* sendAcrossClose(Client.make(), sockets, () => post(url))
      expect(heads).toHaveLength(4)
    }))

  test("for a one-shot body, under TLS", () =>
    Effect.gen(function* () {
      const { ca, server } = yield* certificates
      const { url, sockets } = yield* httpsServer(server, (request, out) => request.resume().on("end", () => out.end()))
      yield* sendAcrossClose(Client.make({ tls: { ca } }), sockets, () => oneShotPut(url))
    }))

  test("over HTTP/2", () =>
    Effect.gen(function* () {
      const { url, sockets, ids } = yield* frameServer((id) => [frames.ok(id)])
      yield* sendAcrossClose(h2, sockets, () => Request.post(url))
      expect(ids).toEqual([1, 3, 5, 1])
    }))
})

describe("a server that closes after a response without saying so", () => {
  const REDIRECT = "HTTP/1.1 307 Moved|Location: /next|Content-Length: 0||"
  const thenCloseSoon: RawReply = (socket) => {
    socket.pause().write(wire(REDIRECT))
    setTimeout(() => socket.destroy(), 2)
  }

  for (const [when, reply] of Object.entries({ "at once": thenClose(REDIRECT), "a moment later": thenCloseSoon })) {
    test(`gets the second hop of a POST on a new connection, if it closes ${when}`, () =>
      Effect.gen(function* () {
        const { url, heads } = yield* rawServer(OK, OK, reply, OK)
        for (let n = 0; n < 3; n++) expect(Response.text(yield* Client.send(post(url)))).toBe("ok")
        expect(heads.map((head) => head.split(" ")[1])).toEqual(["/", "/", "/", "/next"])
      }))
  }

  test("gets each of a run of POSTs once", () =>
    Effect.gen(function* () {
      const { url, heads } = yield* rawServer(thenClose(OK))
      for (let n = 0; n < 5; n++) yield* Client.send(post(url))
      expect(heads).toHaveLength(5)
    }))

  test("costs a server that stays open no second connection", () =>
    Effect.gen(function* () {
      const { url, sockets } = yield* rawServer(REDIRECT, OK)
      expect([Response.text(yield* Client.send(post(url))), sockets.length]).toEqual(["ok", 1])
    }))
})

describe("a request that the server may have, and that cannot be sent again", () => {
  const dials: Record<string, () => Promise<Socket>> = {
    refused: () => Promise.reject(Object.assign(new Error("refused"), { code: "ECONNREFUSED" })),
    "timed out": () => new Promise(() => {})
  }
  const servers = {
    "1.1": () => rawServer(OK, (socket) => socket.destroy()),
    "2-prior-knowledge": () =>
      frameServer(
        (id) => [frames.ok(id)],
        thenHangUp(() => [])
      )
  }
  for (const httpVersion of ["1.1", "2-prior-knowledge"] as const) {
    for (const [how, failingDial] of Object.entries(dials)) {
      test(`keeps its first error when the dial is ${how} (${httpVersion})`, () =>
        Effect.gen(function* () {
          const { url, port } = yield* servers[httpVersion]()
          let count = 0
          const socketFactory = () => (count++ === 0 ? connect(port, "127.0.0.1") : failingDial())
          const client = Client.make({ httpVersion, socketFactory })
          yield* client.send(Request.get(url))
          const error = yield* Effect.flip(client.send(Request.timeout(Request.del(url), { connect: 20 })))
          expect([error, count]).toMatchObject([{ _tag: "RequestError", reason: "Io", code: "ECONNRESET" }, 2])
        }))
    }
  }
})
