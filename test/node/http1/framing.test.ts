import { describe, expect } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { Client, NodeTransport, Request, Response } from "effect-requests"
import { collectText, textOf } from "../../support/samples/data.js"
import { it } from "../../support/effect/it.js"
import { OK, type RawReply, rawServer, thenClose, wire } from "../../support/servers/http.js"

const send = (reply: RawReply, change = (request: Request.Request) => request) =>
  Effect.flatMap(rawServer(reply), ({ url }) => Client.send(change(Request.get(url)))).pipe(
    Effect.provide(NodeTransport.layer)
  )

/** The first response, and whether a second request could use its connection. */
const sendTwice = (reply: RawReply, method = "GET") =>
  Effect.gen(function* () {
    const server = yield* rawServer(reply, OK)
    const response = yield* Client.send(Request.make(method, server.url))
    expect(Response.text(yield* Client.send(Request.get(server.url)))).toBe("ok")
    return { status: response.status, text: Response.text(response), reused: server.sockets.length === 1 }
  }).pipe(Effect.provide(NodeTransport.layer))

describe("where a response ends", () => {
  it.scopedLive.each([
    ["GET", 'HTTP/1.1 304 Not Modified|ETag: "a"||', 304, "", true],
    ["GET", "HTTP/1.1 204 No Content|Content-Length: 9||", 204, "", true],
    ["HEAD", "HTTP/1.1 200 OK|Content-Length: 500||", 200, "", true],
    ["HEAD", "HTTP/1.1 200 OK|Content-Length: 9|Transfer-Encoding: chunked||", 200, "", true],
    ["GET", "HTTP/1.1 200 OK|Content-Length: 2|Content-Length: 2||ab", 200, "ab", true],
    ["GET", "HTTP/1.1 200 OK|Content-Length: 9|Transfer-Encoding: chunked||2|ab|0||", 200, "ab", false],
    ["GET", "HTTP/1.1 200 OK|Transfer-Encoding: Chunked||1;x=y|a|1 |b|0|Trailer: t||", 200, "ab", true],
    ["GET", "HTTP/1.1 200 OK\r\nContent-Length: 2\nX-A: b\r\n\r\nab", 200, "ab", true],
    [
      "GET",
      "HTTP/1.1 100 Continue||HTTP/1.1 103 Early Hints|Link: </a>||HTTP/1.1 200 OK|Content-Length: 2||ab",
      200,
      "ab",
      true
    ],
    ["GET", "HTTP/1.1 200 OK|Transfer-Encoding: chunked|Transfer-Encoding: chunked||2|ab|0||", 200, "ab", true],
    ["GET", "HTTP/1.1 200 OK|Transfer-Encoding: identity, chunked, Chunked||2|ab|0||", 200, "ab", true],
    ["GET", "HTTP/1.1 200 OK|Transfer-Encoding: chunked, identity||2|ab|0||", 200, "ab", true],
    ["GET", "HTTP/1.1 200 OK|Transfer-Encoding: identity, identity|Content-Length: 2||ab", 200, "ab", true],
    ["GET", "HTTP/1.1 999|Content-Length: 0||", 999, "", true],
    ["GET", "HTTP/1.1 200 OK|Content-Length: 2||abHTTP/1.1 200 OK|Content-Length: 2||no", 200, "ab", false],
    ["GET", "HTTP/1.1 200 OK|Connection: x, Close|Content-Length: 2||ab", 200, "ab", false],
    ["GET", "HTTP/1.0 200 OK|Content-Length: 2||ab", 200, "ab", false],
    ["GET", "HTTP/1.0 200 OK|Connection: Keep-Alive|Content-Length: 2||ab", 200, "ab", true],
    ["GET", "HTTP/1.1 101 Switching Protocols|Upgrade: x||", 101, "", false]
  ] as const)("%s answered by %j", ([method, reply, status, text, reused]) =>
    Effect.map(sendTwice(reply, method), (seen) => expect(seen).toEqual({ status, text, reused }))
  )

  it.scopedLive("reads to the close when nothing else delimits the body", () =>
    Effect.gen(function* () {
      const { url, sockets } = yield* rawServer((socket) =>
        socket.write(wire("HTTP/1.0 200 OK||aaa"), () => setTimeout(() => socket.end("bbb"), 10))
      )
      const response = yield* Client.send(Request.get(url))
      expect([Response.text(response), response.protocol]).toEqual(["aaabbb", "http/1.0"])
      expect(yield* collectText(Client.stream(Request.get(url)))).toBe("aaabbb")
      expect(sockets).toHaveLength(2)
    }).pipe(Effect.provide(NodeTransport.layer))
  )

  it.scopedLive("does not take a reset for the close that ends a body", () =>
    Effect.gen(function* () {
      const { url, sockets } = yield* rawServer("HTTP/1.1 200 OK||aaa")
      const resetting = Stream.tap(Client.stream(Request.get(url)), () =>
        Effect.sync(() => sockets[0]?.resetAndDestroy())
      )
      expect(yield* Effect.flip(Stream.runDrain(resetting))).toMatchObject({ reason: "Io", code: "ECONNRESET" })
    }).pipe(Effect.provide(NodeTransport.layer))
  )

  it.scopedLive("does not take it for one when it arrives with the last bytes", () =>
    Effect.gen(function* () {
      const reply: RawReply = (socket) => socket.write(wire("HTTP/1.1 200 OK||aaa"), () => socket.resetAndDestroy())
      expect(yield* Effect.flip(send(reply))).toMatchObject({ reason: "Io", code: "ECONNRESET" })
    })
  )

  it.scopedLive.each([
    ["HTTP/1.1 200 OK|Content-Length: 100||hello", "expected 100 bytes, received 5"],
    ["HTTP/1.1 200 OK|Transfer-Encoding: identity, identity|Content-Length: 9||hello", "expected 9 bytes, received 5"],
    ["HTTP/1.1 200 OK|Transfer-Encoding:|Transfer-Encoding:|Content-Length: 9||hello", "expected 9 bytes, received 5"],
    ["HTTP/1.1 200 OK|Transfer-Encoding: unknown|Content-Length: 9||hello", "expected 9 bytes, received 5"],
    ["HTTP/1.1 200 OK|Transfer-Encoding: chunked||5|hello|", "after 5 bytes"]
  ] as const)("gives what it got of %j, and then fails", ([reply, counts]) =>
    Effect.gen(function* () {
      const { url } = yield* rawServer(thenClose(reply))
      const truncated = { reason: "Truncated", message: expect.stringContaining(counts) as string }
      expect(yield* Effect.flip(Client.send(Request.get(url)))).toMatchObject(truncated)
      let got = ""
      const reading = Stream.runForEach(Client.stream(Request.get(url)), (chunk) =>
        Effect.sync(() => (got += textOf(chunk)))
      )
      expect(yield* Effect.flip(reading)).toMatchObject(truncated)
      expect(got).toBe("hello")
    }).pipe(Effect.provide(NodeTransport.layer))
  )
})

describe("odd heads", () => {
  it.scopedLive("keeps odd bytes, order and case, unfolds lines, and leaves out interim headers", () =>
    Effect.gen(function* () {
      const { headers, statusText } = yield* send(
        "HTTP/1.1 103 Hint|Link: </a>||HTTP/1.1 200 Tr\xe8s bien|Set-Cookie: t=a\x01b|x-A: \xff\xa0|X-B : a|\t b|content-length: 0||"
      )
      expect(statusText).toBe("Très bien")
      expect([...headers]).toEqual([
        ["Set-Cookie", "t=a\x01b"],
        ["x-A", "\xff\xa0"],
        ["X-B", "a b"],
        ["content-length", "0"]
      ])
    })
  )

  it.scopedLive("takes a 22 KB header by default, and larger ones when allowed", () =>
    Effect.gen(function* () {
      const reply = (size: number) => `HTTP/1.1 200 OK|X-Big: ${"x".repeat(size)}|Content-Length: 0||`
      expect((yield* send(reply(22_000))).headers.get("x-big")).toHaveLength(22_000)
      expect((yield* Effect.flip(send(reply(40_000)))).message).toMatch(/32768 bytes.*maxHeadersLength/)
      expect((yield* send(reply(40_000), Request.maxHeadersLength(50_000))).status).toBe(200)
    })
  )

  it.scopedLive("refuses a status line with a million blanks and a bare CR", () =>
    Effect.map(
      Effect.flip(send(`HTTP/1.1 200${" ".repeat(1_000_000)}\rx||`, Request.maxHeadersLength(2_000_000))),
      (error) => expect(error).toMatchObject({ reason: "Protocol" })
    )
  )

  it.scopedLive("follows a Location in UTF-8 whose last byte is a blank in Latin-1", () =>
    Effect.gen(function* () {
      const { url, heads } = yield* rawServer("HTTP/1.1 302 Found|Location: /voil\xc3\xa0|Content-Length: 0||", OK)
      yield* Client.send(Request.get(url))
      expect(heads[1]).toContain("GET /voil%C3%A0 ")
    }).pipe(Effect.provide(NodeTransport.layer))
  )

  it.scopedLive.each([
    "HTTP/1.1 200 OK|Content-Security-Policy: default-src\n'self'|Content-Length: 0||",
    "HTTP/1.1 200 OK|Content-Length: 2|Content-Length: 3||abc",
    "HTTP/1.1 200 OK|Content-Length: -1||",
    "HTTP/1.1 200 OK|Content-Length: 0x10||",
    "HTTP/1.1 200 OK|Content-Length: 99999999999999999999||",
    "HTTP/1.1 200 OK|Content-Length:||",
    "HTTP/1.1 200 OK|X: a\0b||",
    "HTTP/1.1 200 OK|X: a\rY: b||",
    "HTTP/1.1 200 OK|Transfer-Encoding: chunked||zz|",
    "HTTP/1.1 200 OK|Transfer-Encoding: chunked||2|abc|0||",
    "HTTP/1.1 200 OK|Transfer-Encoding: chunked||2|abc\n0||",
    "HTTP/1.1 200 OK|Transfer-Encoding: chunked||2|ab\r|0||",
    "HTTP/1.1 200 OK|Transfer-Encoding: chunked||2|abc",
    "HTTP/1.1 200 OK|Transfer-Encoding: chunked||fffffffffffffffff|",
    "HTTP/1.1 200 OK|Transfer-Encoding: chunked, gzip||",
    "HTTP/1.1 200 OK|Transfer-Encoding: chunked, gzip, chunked||",
    'HTTP/1.1 200 OK|Transfer-Encoding: chunked||1;a="b|c|0||',
    "HTTP/1.1 20 OK||",
    "SSH-2.0-OpenSSH|"
  ])("refuses %j without waiting for a close", (reply) =>
    Effect.map(Effect.flip(send(reply)), (error) =>
      expect(error).toMatchObject({ _tag: "RequestError", reason: "Protocol" })
    )
  )
})
