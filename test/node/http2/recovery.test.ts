import { constants, sensitiveHeaders } from "node:http2"
import { connect } from "node:net"
import { createServer } from "node:tls"
import { describe, expect, onTestFinished, vi } from "@effect/vitest"
import { Effect, Fiber, Redacted, Stream } from "effect"
import { Client, Request, Response, type Transport } from "effect-requests"
import { MAX_31_BITS } from "../../../src/protocol/http2/frames.js"
import { Session } from "../../../src/protocol/http2/session.js"
import { collect } from "../../support/samples/data.js"
import { fork } from "../../support/effect/runtime.js"
import { certificates } from "../../support/servers/certificates.js"
import { eventually, listen, tcpServer } from "../../support/servers/http.js"
import { END_STREAM, type FrameReply, frames, frameServer, h2cServer, h2Server } from "../../support/servers/http2.js"
import { throttle } from "../../support/servers/throttle.js"
import { test } from "../../support/transportTest.js"
import { echoPath, failureOf, h2, oneShot, textFrom } from "./support.js"

const ok: FrameReply = (id) => [frames.ok(id)]
const goSilent =
  (reply: FrameReply): FrameReply =>
  (id, socket) => (socket.removeAllListeners("data"), reply(id, socket))

describe("a connection that has gone silent is replaced", () => {
  const waysToGiveUp: Record<string, (url: string) => Effect.Effect<unknown, unknown, Transport>> = {
    "a deadline": (url) => textFrom(Request.deadline(Request.get(url), 150)),
    "Effect.timeout": (url) => Effect.timeout(textFrom(url), 150)
  }
  const silences: Record<string, FrameReply> = {
    "before the head": () => [],
    "in the body": (id) => [frames.headers(id), frames.data(id, "part")]
  }

  for (const [way, giveUp] of Object.entries(waysToGiveUp)) {
    for (const [when, silence] of Object.entries(silences)) {
      test(`after ${way} ${when}`, () =>
        Effect.gen(function* () {
          const { url, ids } = yield* frameServer(ok, goSilent(silence), ok)
          yield* textFrom(url)
          yield* Effect.flip(giveUp(url))
          expect([yield* textFrom(Request.post(url)), ids]).toEqual(["ok", [1, 3, 1]])
        }))
    }
  }

  test("while a reset stream's place waits for a ping, though other bytes came after that ping", () =>
    Effect.gen(function* () {
      const lastWords: FrameReply = (id, socket) => {
        socket.once("data", () => socket.write(frames.data(id, "late")))
        return [frames.settings(1), frames.headers(id)]
      }
      const { url, ids } = yield* frameServer(goSilent(lastWords), ok)
      yield* Effect.scoped(h2.open(Request.get(url)))
      expect([yield* textFrom(Request.timeout(Request.get(url), { pool: 3000 })), ids]).toEqual(["ok", [1, 1]])
    }))
})

test("a stream that was reset for its server's fault keeps its place until a ping is answered", () =>
  Effect.gen(function* () {
    const malformed: FrameReply = (id) => [frames.settings(1), frames.headers(id, { ":status": "none" })]
    const { url, ids } = yield* frameServer(goSilent(malformed), ok)
    expect(yield* failureOf(url)).toMatchObject({ reason: "Protocol" })
    expect([yield* textFrom(Request.timeout(Request.get(url), 3000)), ids]).toEqual(["ok", [1, 1]])
  }))

describe("a server that refuses", () => {
  test("for 300 ms is waited out", () =>
    Effect.gen(function* () {
      let busyUntil: number | undefined
      const { url } = yield* frameServer((id) =>
        performance.now() < (busyUntil ??= performance.now() + 300)
          ? [frames.reset(id, constants.NGHTTP2_REFUSED_STREAM)]
          : [frames.ok(id)]
      )
      expect(yield* textFrom(Request.post(url))).toBe("ok")
    }))

  test("is not asked again by a request that was interrupted while it waited", () =>
    Effect.gen(function* () {
      const refuse: FrameReply = (id) => [frames.reset(id, constants.NGHTTP2_REFUSED_STREAM)]
      const { url, ids } = yield* frameServer(refuse)
      const interrupted = yield* fork(textFrom(url))
      yield* eventually(() => ids.length > 0)
      yield* Fiber.interrupt(interrupted)
      // This one goes through every wait, and so outlasts whatever the first had left.
      yield* failureOf(url)
      expect(ids.length).toBeLessThanOrEqual(2 + 4)
    }))

  const demandingHttp1 = (how: string) =>
    Effect.gen(function* () {
      const { ca, server } = yield* certificates
      const seen: Array<string> = []
      const origin = yield* h2Server({ ...server, allowHTTP1: true }, (request, response) => {
        seen.push(request.httpVersion)
        if (request.httpVersion === "1.1") return void request.pipe(response)
        const stream = request.stream.on("error", () => {})
        if (how === "a reset") stream.close(constants.NGHTTP2_HTTP_1_1_REQUIRED)
        else stream.session?.goaway(constants.NGHTTP2_HTTP_1_1_REQUIRED)
      })
      return { ...origin, seen, client: Client.make({ tls: { ca }, httpVersion: "2" }) }
    })

  for (const how of ["a reset", "a GOAWAY"]) {
    test(`HTTP/2 with ${how} is asked in HTTP/1.1, from then on, if the version was negotiated`, () =>
      Effect.gen(function* () {
        const { url, seen, client } = yield* demandingHttp1(how)
        for (const text of ["one", "two"]) {
          const response = yield* client.send(Request.bodyText(Request.put(url), text))
          expect([response.protocol, Response.text(response)]).toEqual(["http/1.1", text])
        }
        expect(seen).toEqual(["2.0", "1.1", "1.1"])
      }))

    test(`HTTP/2 with ${how} is asked in HTTP/1.1 next time, though that request could not be sent again`, () =>
      Effect.gen(function* () {
        const { url, seen, client, openCount } = yield* demandingHttp1(how)
        const send = client.send(how === "a reset" ? oneShot(url) : Request.bodyText(Request.post(url), "once"))
        expect(yield* Effect.flip(send)).toMatchObject({ reason: how === "a reset" ? "BodyNotReplayable" : "Protocol" })
        if (how === "a GOAWAY") yield* eventually(() => openCount() === 0)
        expect([Response.text(yield* send), seen]).toEqual(["once", ["2.0", "1.1"]])
      }))
  }

  test("HTTP/2 before any request is asked in HTTP/1.1, even by a one-shot upload", () =>
    Effect.gen(function* () {
      const { ca, server } = yield* certificates
      const demand = Buffer.concat([frames.settings(0), frames.goaway(0, constants.NGHTTP2_HTTP_1_1_REQUIRED)])
      const origin = createServer({ ...server, ALPNProtocols: ["h2", "http/1.1"] }, (socket) => {
        const reply = socket.alpnProtocol === "h2" ? demand : "HTTP/1.1 204 No Content\r\n\r\n"
        socket.on("error", () => {}).once("data", () => socket.write(reply))
        socket.on("end", () => socket.end())
      })
      const { url } = yield* listen(origin, "https")
      const response = yield* Client.make({ tls: { ca }, httpVersion: "2" }).send(oneShot(url))
      expect([response.protocol, response.status]).toEqual(["http/1.1", 204])
    }))

  test("the connection before any request is named with its code", () =>
    Effect.gen(function* () {
      const farewell = Buffer.concat([frames.settings(0), frames.goaway(0, constants.NGHTTP2_INADEQUATE_SECURITY)])
      const { url } = yield* tcpServer((socket) => socket.resume().end(farewell))
      const error = yield* failureOf(url)
      expect([error._tag, error.message]).toEqual(["ConnectError", expect.stringContaining("INADEQUATE_SECURITY")])
    }))
})

test("a connection whose stream ids have run out is followed by a new one", () =>
  Effect.gen(function* () {
    const start = Reflect.get(Session.prototype, "start")
    const spy = vi.spyOn(Session.prototype, "start").mockImplementationOnce(function (this: Session) {
      start.call(Object.assign(this, { nextStreamId: MAX_31_BITS - 2 }))
    })
    onTestFinished(() => spy.mockRestore())
    const server = yield* frameServer(ok)
    expect(yield* Effect.replicateEffect(textFrom(server.url), 4, { concurrency: 4 })).toEqual(Array(4).fill("ok"))
    expect(server.ids).toEqual([MAX_31_BITS - 2, MAX_31_BITS, 1, 3])
    yield* eventually(() => server.openCount() === 1)
  }))

test("a header whose value ends in a space is trimmed and kept", () =>
  Effect.gen(function* () {
    const fields = { ":status": "200", "set-cookie": "sid=1; Path=/; " }
    const { url } = yield* frameServer((id) => [frames.headers(id, fields, END_STREAM)])
    expect((yield* h2.send(Request.get(url))).headers.get("set-cookie")).toBe("sid=1; Path=/;")
  }))

test("a body that is longer or shorter than its Content-Length is never a success", () =>
  Effect.gen(function* () {
    const sized =
      (text: string): FrameReply =>
      (id) => [frames.headers(id, { ":status": "200", "content-length": "4" }), frames.data(id, text, END_STREAM)]
    const { url, sockets } = yield* frameServer(sized("abc"), sized("abcde"), sized("abcd"))
    expect([yield* failureOf(url), yield* failureOf(url)]).toMatchObject([
      { reason: "Truncated" },
      { reason: "Protocol" }
    ])
    expect([yield* textFrom(url), sockets.length]).toEqual(["abcd", 1])
  }))

test("the buffer of a streamed chunk holds nothing of another response", () =>
  Effect.gen(function* () {
    const body = (id: number) => [frames.headers(id), frames.data(id, String(id).repeat(10_000), END_STREAM)]
    const { url } = yield* frameServer(
      () => [],
      () => [...body(1), ...body(3)]
    )
    const read = collect(h2.stream(Request.get(url)))
    const bodies = yield* Effect.all([read, read], { concurrency: 2 })
    const whole = bodies.map((chunks) => chunks.map(({ buffer }) => Buffer.from(buffer).toString()).join(""))
    expect(whole.sort()).toEqual(["1".repeat(10_000), "3".repeat(10_000)])
  }))

test("secrets, what looks like one, and a path with a query are sent as never indexed", () =>
  Effect.gen(function* () {
    const { url } = yield* h2cServer((stream, headers) => {
      stream.respond()
      stream.end(JSON.stringify((headers as Record<symbol, unknown>)[sensitiveHeaders]))
    })
    const request = Request.get(`${url}/?page=1`).pipe(
      Request.bearerToken("token-1234"),
      Request.setHeaders({ "X-Team": "blue", "X-Tenant": Redacted.make("acme"), "Private-Token": "glpat-1234" })
    )
    const names = JSON.parse(yield* textFrom(request)) as Array<string>
    expect(names.sort()).toEqual([":path", "authorization", "private-token", "x-tenant"])
    expect(yield* textFrom(Request.setHeader(Request.get(url), "Host", Redacted.make("hidden.test")))).toBe(
      '[":authority"]'
    )
  }))

test("ten steady uploads on one slow link all outlast the timeout", () =>
  Effect.gen(function* () {
    const origin = yield* h2cServer(
      (stream, headers) => void stream.resume().on("end", () => echoPath(stream, headers))
    )
    const link = yield* tcpServer((near) => {
      const far = connect(origin.port, "127.0.0.1").on("error", () => {})
      near.on("data", (chunk) => far.write(chunk)).on("close", () => far.destroy())
      throttle(near, 1500)
      far.pipe(near)
    })
    // At this rate, one stream's 256 KiB take as long as three timeouts.
    const upload = Request.timeout(oneShot(link.url, Stream.make(new Uint8Array(256 * 1024))), { send: 550 })
    expect(yield* Effect.replicateEffect(textFrom(upload), 10, { concurrency: 10 })).toEqual(Array(10).fill("/"))
  }))
