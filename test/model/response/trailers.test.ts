import { gzipSync } from "node:zlib"
import { expect } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { Client, FakeTransport, Request, Response } from "effect-requests"
import { it } from "../../support/effect/it.js"
import { httpServer, rawServer } from "../../support/servers/http.js"
import { h2cServer } from "../../support/servers/http2.js"
import { test } from "../../support/transportTest.js"

const SUM = [["sum", "7"]]

/** `release` lets the server end an opened body. */
const expectTrailers = (request: Request.Request, release: () => void) =>
  Effect.gen(function* () {
    const opened = yield* Client.open(request)
    expect([...opened.trailers]).toEqual([])
    release()
    const whole = yield* Response.buffer(opened)
    const sent = yield* Client.send(request)
    for (const { trailers, headers } of [opened, whole, sent])
      expect([[...trailers], headers.has("sum")]).toEqual([SUM, false])
    expect(Response.text(sent)).toBe("ok")
  })

const gate = () => {
  let release = (): void => {}
  const released = new Promise<void>((resolve) => (release = resolve))
  return { released, release }
}

test("HTTP/1.1 gives trailers once the body has ended, through a redirect and decompression", () =>
  Effect.gen(function* () {
    const { released, release } = gate()
    const { url } = yield* httpServer((request, response) => {
      if (request.url === "/") return void response.writeHead(302, { Location: "/b" }).end()
      response.setHeader("Content-Encoding", "gzip").write(gzipSync("ok"))
      response.addTrailers({ sum: "7" })
      void released.then(() => response.end())
    })
    yield* expectTrailers(Request.get(url), release)
  }))

test("HTTP/2 gives them too", () =>
  Effect.gen(function* () {
    const { released, release } = gate()
    const { url } = yield* h2cServer((stream) => {
      stream.respond({}, { waitForTrailers: true })
      stream.on("wantTrailers", () => stream.sendTrailers({ sum: "7" }))
      void released.then(() => stream.end("ok"))
    })
    yield* expectTrailers(Request.httpVersion(Request.get(url), "2-prior-knowledge"), release)
  }))

it.scoped("and so does the fake", () =>
  Effect.provide(
    expectTrailers(Request.get("http://a.test"), () => {}),
    FakeTransport.make({ "*": { body: Stream.make("o", "k"), trailers: { sum: 7 } } }).layer
  )
)

test("a folded trailer is joined, a line that is no field is passed over, and the next response has none", () =>
  Effect.gen(function* () {
    const start = "HTTP/1.1 200 OK|Transfer-Encoding: chunked||2|ok|0|"
    const { url } = yield* rawServer(`${start} x|A: 1| 2|junk|: x|B: \0|a:3||`, `${start}|`)
    expect((yield* Client.send(Request.get(url))).trailers.getAll("a")).toEqual(["1 2", "3"])
    expect([...(yield* Client.send(Request.get(url))).trailers]).toEqual([])
  }))

it("a response that is built may have trailers, and keeps them when it is modified", () => {
  const response = Response.make(Request.get("http://a.test"), { trailers: { sum: 7 } })
  expect([...Response.modify(response, { status: 201, body: "a" }).trailers]).toEqual(SUM)
})
