import { constants, type ServerHttp2Stream } from "node:http2"
import { connect } from "node:net"
import { describe, expect } from "@effect/vitest"
import { Deferred, Effect, Fiber, Redacted, Stream } from "effect"
import { Request, Response } from "effect-requests"
import { bytesOf, collect, sameBytes, seededBytes } from "../../support/samples/data.js"
import { fork, outcomeOf, repeatEffect, repeatValue, toResult } from "../../support/effect/runtime.js"
import { frames, frameServer, h2cServer, type StreamHandler } from "../../support/servers/http2.js"
import { withLogs } from "../../support/logs.js"
import { eventually } from "../../support/servers/http.js"
import { test } from "../../support/transportTest.js"
import { failureOf, h2, oneShot, textFrom } from "./support.js"

const MIB = 1024 * 1024
const BLOCK = new Uint8Array(64 * 1024)

const echoBody: StreamHandler = (stream) => {
  stream.respond()
  stream.pipe(stream)
}

describe("request headers", () => {
  test("lose what only HTTP/1.1 has, and keep the rest", () =>
    Effect.gen(function* () {
      const { url } = yield* h2cServer((stream, headers) => {
        stream.respond({ "x-bytes": headers["x-bytes"] })
        stream.end(JSON.stringify(headers))
      })
      const request = Request.setHeaders(oneShot(`${url}/a?b`), {
        Host: "virtual.test",
        Connection: "keep-alive",
        "Keep-Alive": "timeout=5",
        Upgrade: "websocket",
        TE: "gzip, trailers",
        "If-Match": ['"a"', '"b"'],
        Cookie: ["a=1", "b=2"],
        "X-Bytes": "caf\xe9"
      })
      const response = yield* h2.send(request)
      const seen = (yield* Response.json(response)) as object
      expect(seen).toMatchObject({ ":authority": "virtual.test", ":path": "/a?b", ":scheme": "http", te: "trailers" })
      expect(seen).toMatchObject({ "if-match": '"a", "b"', cookie: "a=1; b=2" })
      expect(Object.keys(seen).join()).not.toMatch(/host|connection|keep-alive|upgrade|transfer-encoding/)
      expect(response.headers.get("x-bytes")).toBe("caf\xe9")
    }))

  test("that repeat with an empty value are joined with no blank at the end, which would be malformed", () =>
    Effect.gen(function* () {
      const { url } = yield* h2cServer((stream, headers) => {
        stream.respond()
        stream.end(JSON.stringify([headers["x-list"], headers.cookie]))
      })
      const request = Request.setHeaders(Request.get(url), { "X-List": ["", "a", ""], Cookie: ["a=1", ""] })
      expect(yield* textFrom(request)).toBe('["a","a=1"]')
    }))

  test("do not stop a GET or a DELETE from having a body", () =>
    Effect.gen(function* () {
      const { url } = yield* h2cServer(echoBody)
      for (const request of [Request.get(url), Request.del(url)]) {
        expect(yield* textFrom(Request.bodyText(request, "query"))).toBe("query")
      }
    }))
})

describe("flow control", () => {
  test("stops an upload's source, and the send timeout then fires", () =>
    Effect.gen(function* () {
      const { url } = yield* frameServer(() => [])
      let pulled = 0
      const source = repeatEffect(Effect.sync(() => ((pulled += BLOCK.length), BLOCK)))
      expect(yield* failureOf(Request.timeout(oneShot(url, source), { send: 100 }))).toMatchObject({ phase: "send" })
      expect(pulled).toBeLessThan(MIB)
    }))

  test("grants no more to a response that is not read, while the others carry on", () =>
    Effect.gen(function* () {
      const { url } = yield* frameServer(
        (id) => [frames.headers(id), ...Array<Buffer>(5 * 64).fill(frames.data(id, "x".repeat(16_384)))],
        (id) => [frames.data(1, "", 1), frames.ok(id)]
      )
      const unread = yield* h2.open(Request.get(url))
      expect(yield* textFrom(url)).toBe("ok")
      expect((yield* Effect.flip(Stream.runDrain(unread.body))).message).toContain(
        "more than the stream's window allows"
      )
    }))

  test("lets the server go on once a response that had stopped it is read", () =>
    Effect.gen(function* () {
      let sent = 0
      const { url } = yield* h2cServer((stream) => {
        stream.respond()
        const next = (): unknown =>
          sent < 6 * MIB ? stream.write(BLOCK, (error) => error ?? ((sent += BLOCK.length), next())) : stream.end()
        next()
      })
      const response = yield* h2.open(Request.get(url))
      yield* eventually(() => sent >= 4 * MIB)
      expect(Buffer.concat(yield* collect(response.body)).length).toBe(6 * MIB)
    }))

  test("carries 24 MB of uploads and their echoes at once", () =>
    Effect.gen(function* () {
      const { url } = yield* h2cServer(echoBody, { maxSessionMemory: 1000 })
      const bytes = seededBytes(300_000)
      const send = h2.send(Request.bodyBytes(Request.put(url), bytes))
      const responses = yield* Effect.replicateEffect(send, 80, { concurrency: 80 })
      expect(responses.every(({ body }) => sameBytes(body, bytes))).toBe(true)
    }))
})

describe("an upload", () => {
  test("that is interrupted is cancelled, and never marked as complete", () =>
    Effect.gen(function* () {
      const seen: Array<string> = []
      const server = yield* frameServer((_, socket) => {
        socket.on("data", (chunk: Buffer) => seen.push(chunk.toString("hex")))
        return []
      })
      const source = Stream.concat(repeatEffect(Effect.delay(Effect.succeed(bytesOf("a")), 5)), Stream.never)
      const fiber = yield* fork(textFrom(oneShot(server.url, source)))
      yield* eventually(() => seen.length > 1)
      yield* Fiber.interrupt(fiber)
      yield* eventually(() => seen.join("").includes(frames.reset(1, constants.NGHTTP2_CANCEL).toString("hex")))
      expect(seen.join("")).not.toContain(frames.data(1, "", 1).toString("hex"))
    }))

  test("stops at an early refusal, which is the result", () =>
    Effect.gen(function* () {
      const { url } = yield* frameServer((id) => [frames.headers(id, { ":status": "413" }), frames.data(id, "big", 1)])
      const response = yield* h2.send(oneShot(url, repeatValue(BLOCK)))
      expect([response.status, Response.text(response)]).toEqual([413, "big"])
    }))

  test("goes on to its end after an early acceptance", () =>
    Effect.gen(function* () {
      const totals: Array<number> = []
      const { url } = yield* h2cServer((stream) => {
        let total = 0
        stream.on("data", (chunk: Buffer) => (total += chunk.length)).on("end", () => totals.push(total))
        stream.respond({ ":status": 202 }, { endStream: true })
      })
      for (const size of [65_536, 3 * MIB]) {
        const request = Request.keepAlive(Request.bodyBytes(Request.put(url), new Uint8Array(size)), false)
        expect((yield* h2.send(request)).status).toBe(202)
      }
      yield* eventually(() => totals.length === 2)
      expect(totals).toEqual([65_536, 3 * MIB])
    }))

  test("that was answered early stands when the connection drops under it", () =>
    Effect.gen(function* () {
      const { url, port, ids } = yield* frameServer((id) => (id === 3 ? [] : [frames.ok(id)]))
      const socket = connect(port, "127.0.0.1")
      const socketFactory = () => socket
      const send = (request: Request.Request) => toResult(textFrom(Request.socketFactory(request, socketFactory)))
      const isAnswered = yield* Deferred.make<void>()
      // The socket closes while the upload has data queued, and a later stream has no reply.
      const drop = Effect.andThen(
        Effect.sync(() => socket.destroy().emit("close")),
        Effect.never
      )
      const source = Stream.concat(
        Stream.fromEffect(Effect.as(Deferred.await(isAnswered), bytesOf("late"))),
        Stream.fromEffect(drop)
      )
      const upload = yield* fork(send(oneShot(url, source)))
      yield* eventually(() => ids.length === 1)
      const unanswered = yield* fork(send(Request.post(url)))
      yield* eventually(() => ids.length === 2)
      yield* send(Request.get(url))
      yield* Effect.delay(Deferred.succeed(isAnswered, undefined), 5)
      const outcomes = (yield* Fiber.joinAll([upload, unanswered])).map(outcomeOf)
      expect(outcomes).toMatchObject(["ok", { reason: "Io" }])
    }))

  test("with expectContinue waits for 100, is not read after a refusal, and goes ahead if the server is silent", () =>
    Effect.gen(function* () {
      const expectations: Array<unknown> = []
      const { url } = yield* h2cServer((stream: ServerHttp2Stream, headers) => {
        expectations.push(headers.expect)
        if (headers[":path"] === "/refuse") return stream.respond({ ":status": 401 }, { endStream: true })
        if (headers[":path"] === "/continue") stream.additionalHeaders({ ":status": 100 })
        stream.once("readable", () => echoBody(stream, headers))
      })
      const serverHadHead: Array<number> = []
      const source = Stream.sync(() => (serverHadHead.push(expectations.length), bytesOf("body")))
      const send = (path: string) => h2.send(Request.expectContinue(oneShot(url + path, source), true))
      expect(Response.text(yield* send("/continue"))).toBe("body")
      expect((yield* send("/refuse")).status).toBe(401)
      expect(Response.text(yield* send("/silent"))).toBe("body")
      expect([serverHadHead, expectations]).toEqual([[1, 3], Array(3).fill("100-continue")])
    }))
})

test("a response has the peer's address", () =>
  Effect.gen(function* () {
    const { url } = yield* h2cServer(echoBody)
    expect((yield* h2.send(Request.get(url))).peerAddress).toBe("127.0.0.1")
  }))

test("verbosity shows the heads and the body, with secrets masked", () =>
  Effect.gen(function* () {
    const { url } = yield* h2cServer(echoBody)
    const request = Request.post(`${url}/login`).pipe(
      Request.bearerToken("token-1234"),
      Request.bodyForm({ pw: Redacted.make("hunter22") }),
      Request.setHeader("Host", Redacted.make("hidden.test")),
      Request.verbosity(3)
    )
    const log = (yield* withLogs(h2.send(request)))[1].join("\n")
    for (const line of ["> POST /login HTTP/2", "> authorization: <redacted>", "< HTTP/2 200", "< 11 bytes of body"]) {
      expect(log).toContain(line)
    }
    expect(log.match(/\|pw=\*{8}\|/g)).toHaveLength(2)
    expect(log).not.toMatch(/token-1234|hunter22|hidden/)
  }))
