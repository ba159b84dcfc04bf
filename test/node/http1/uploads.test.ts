import { createHash } from "node:crypto"
import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { buffer } from "node:stream/consumers"
import { NodeFileSystem } from "@effect/platform-node"
import { describe, expect } from "@effect/vitest"
import { Effect, Layer, Stream } from "effect"
import { Body, Client, NodeTransport, postContent, Request, Response } from "effect-requests"
import { bytesOf, seededBytes, textOf } from "../../support/samples/data.js"
import { repeatEffect } from "../../support/effect/runtime.js"
import { tempDirectory } from "../../support/files.js"
import { it } from "../../support/effect/it.js"
import { eventually, httpServer, OK, rawServer, tcpServer, wire } from "../../support/servers/http.js"

const withNode = Effect.provide(Layer.merge(NodeTransport.layer, NodeFileSystem.layer))
const post = (url: string, body: Body.Body) => Request.setBody(Request.post(url), body)
const sha = (bytes: Uint8Array) => createHash("sha256").update(bytes).digest("hex")

const watchedSource = () => {
  const state = { produced: 0, finalized: false }
  const block = new Uint8Array(64 * 1024)
  const next = Effect.sync(() => ((state.produced += block.length), block))
  const stream = Stream.ensuring(
    repeatEffect(next),
    Effect.sync(() => (state.finalized = true))
  )
  return { state, body: Body.stream(stream) }
}

describe("an early response", () => {
  const TOO_BIG = "HTTP/1.1 413 Too Large|Connection: close|Content-Length: 3||big"

  it.scopedLive("wins over the write error when the server closes without reading", () =>
    Effect.gen(function* () {
      const { url } = yield* tcpServer((socket) =>
        socket.once("data", () => socket.pause().write(wire(TOO_BIG), () => socket.destroy()))
      )
      for (let round = 0; round < 10; round++) {
        const { state, body } = watchedSource()
        for (const content of [Body.bytes(new Uint8Array(10 << 20)), body]) {
          const response = yield* Client.send(post(url, content))
          expect([response.status, Response.text(response)]).toEqual([413, "big"])
        }
        expect(state.finalized).toBe(true)
      }
    }).pipe(withNode)
  )

  it.scopedLive("that refuses stops the source, and the connection is not pooled", () =>
    Effect.gen(function* () {
      const { url, sockets } = yield* rawServer("HTTP/1.1 401 No|Content-Length: 0||", OK)
      const { state, body } = watchedSource()
      expect((yield* Client.send(post(url, body))).status).toBe(401)
      expect(state.finalized).toBe(true)
      expect((yield* Client.send(Request.get(url))).status).toBe(200)
      expect(sockets).toHaveLength(2)
    }).pipe(withNode)
  )

  it.scopedLive("that accepts does not cut the upload short", () =>
    Effect.gen(function* () {
      let received = 0
      const { url } = yield* httpServer((request, response) => {
        request.on("data", (chunk: Buffer) => (received += chunk.length))
        response.end("accepted")
      })
      expect(textOf(yield* postContent(url, new Uint8Array(20 << 20)))).toBe("accepted")
      yield* eventually(() => received === 20 << 20)
    }).pipe(withNode)
  )
})

describe("Expect: 100-continue", () => {
  const expecting = (url: string, body: Body.Body) => Request.expectContinue(post(url, body), true)

  it.scopedLive("sends no body when the server refuses", () =>
    Effect.gen(function* () {
      const { url, heads } = yield* rawServer("HTTP/1.1 401 No|Content-Length: 0||")
      const { state, body } = watchedSource()
      expect((yield* Client.send(expecting(url, body))).status).toBe(401)
      expect(heads[0]).toContain("Expect: 100-continue\r\n")
      expect(state.produced).toBe(0)
    }).pipe(withNode)
  )

  it.scopedLive("sends it after 100 Continue, and also to a server that never sends one", () =>
    Effect.gen(function* () {
      const continuing = yield* httpServer((request, response) => request.pipe(response))
      const silent = yield* tcpServer((socket) =>
        socket.on("data", (chunk) => String(chunk).endsWith("data") && socket.write(wire(OK)))
      )
      expect(Response.text(yield* Client.send(expecting(continuing.url, Body.text("data"))))).toBe("data")
      expect(Response.text(yield* Client.send(expecting(silent.url, Body.text("data"))))).toBe("ok")
    }).pipe(withNode)
  )
})

describe("streamed uploads", () => {
  it.scopedLive("pause the source when the server stops reading, and then time out", () =>
    Effect.gen(function* () {
      const { url } = yield* tcpServer((socket) => socket.pause())
      const { state, body } = watchedSource()
      const error = yield* Effect.flip(Client.send(Request.timeout(post(url, body), { send: 200 })))
      expect(error).toMatchObject({ _tag: "TimeoutError", phase: "send" })
      expect(state.produced).toBeLessThan(64 << 20)
      expect(state.finalized).toBe(true)
    }).pipe(withNode)
  )

  it.scopedLive("do not count the source's own slowness", () =>
    Effect.gen(function* () {
      const { url } = yield* httpServer((request, response) => void buffer(request).then((body) => response.end(body)))
      const slow = Body.stream(Stream.fromEffect(Effect.delay(Effect.succeed(bytesOf("late")), 300)))
      expect(Response.text(yield* Client.send(Request.timeout(post(url, slow), { send: 200, headers: 200 })))).toBe(
        "late"
      )
    }).pipe(withNode)
  )

  it.scopedLive("relay one server's response to another at the pace of the second", () =>
    Effect.gen(function* () {
      const bytes = seededBytes(2_000_000)
      const source = yield* httpServer((_, response) => response.end(bytes))
      const sink = yield* httpServer(
        (request, response) => void buffer(request).then((body) => response.end(sha(body)))
      )
      expect(textOf(yield* postContent(sink.url, Client.stream(Request.get(source.url))))).toBe(sha(bytes))

      const large = yield* httpServer((_, response) => response.end(Buffer.alloc(200 << 20)))
      const stalled = yield* tcpServer((socket) => socket.pause())
      const open = yield* Client.open(Request.get(large.url))
      const relay = post(stalled.url, Body.stream(open.body, { length: open.contentLength }))
      expect(yield* Effect.flip(Client.send(Request.timeout(relay, { send: 200 })))).toMatchObject({ phase: "send" })
      expect(yield* open.bytesReceived).toBeLessThan(64 << 20)
    }).pipe(withNode)
  )

  it.scopedLive("read a file again for a 307, and notice one that changed size", () =>
    Effect.gen(function* () {
      const path = join(yield* tempDirectory, "data.bin")
      const bytes = seededBytes(1_000_000)
      writeFileSync(path, bytes)
      const { url } = yield* httpServer((request, response) => {
        if (request.url === "/")
          return void request.resume().on("end", () => response.writeHead(307, { Location: "/echo" }).end())
        buffer(request).then(
          (body) => response.end(`${request.headers["content-length"]} ${sha(body)}`),
          () => {}
        )
      })
      const body = yield* Body.file(path)
      expect(Response.text(yield* Client.send(post(url, body)))).toBe(`1000000 ${sha(bytes)}`)
      writeFileSync(path, "short")
      expect(yield* Effect.flip(Client.send(post(url, body)))).toMatchObject({ reason: "BodySource" })
    }).pipe(withNode)
  )
})
