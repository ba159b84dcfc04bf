import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { buffer } from "node:stream/consumers"
import { expect } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { Body, Client, Request, Response } from "effect-requests"
import { certificates } from "../support/servers/certificates.js"
import { collect, sameBytes, seededBytes } from "../support/samples/data.js"
import { httpServer } from "../support/servers/http.js"
import { test } from "../support/transportTest.js"
import { startNginx } from "./support/nginx.js"
import { startTinyproxy } from "./support/proxies.js"

const WHO = `location /who { return 200 "$connection $server_protocol $arg_id"; }`

/** Sends a burst, checks that each response is the right one, and gives the number of connections that it took. */
const connectionsFor = (client: Client.Client, count: number) =>
  Effect.gen(function* () {
    const ids = Array.from({ length: count }, (_, id) => id)
    const send = (id: number) => Effect.map(client.send(Request.post(`/who?id=${id}`)), Response.text)
    const texts = yield* Effect.forEach(ids, send, { concurrency: "unbounded" })
    expect(texts.map((text) => text.replace(/^\d+ /, ""))).toEqual(ids.map((id) => `HTTP/2.0 ${id}`))
    return new Set(texts.map((text) => parseInt(text))).size
  })

test("nginx serves a burst and a large file on one connection, directly and through CONNECT", () =>
  Effect.gen(function* () {
    const nginx = yield* startNginx(`http2_max_concurrent_streams 10; ${WHO}`)
    const bytes = seededBytes(20_000_000)
    writeFileSync(join(nginx.root, "large"), bytes)
    for (const proxy of [false as const, (yield* startTinyproxy).url]) {
      for (const client of [
        Client.make({ baseUrl: nginx.https, httpVersion: "2", tls: { ca: nginx.ca }, proxy }),
        Client.make({ baseUrl: nginx.h2c, httpVersion: "2-prior-knowledge", proxy })
      ]) {
        const large = Request.get("/large")
        const unread = yield* client.open(large)
        yield* Stream.runHead(client.stream(large))
        expect(yield* connectionsFor(client, 300)).toBe(1)
        expect(sameBytes((yield* client.send(large)).body, bytes)).toBe(true)
        expect(sameBytes(Buffer.concat(yield* collect(unread.body)), bytes)).toBe(true)
      }
    }
  }))

test("every POST gets through although nginx says GOAWAY after each 20", () =>
  Effect.gen(function* () {
    const { h2c } = yield* startNginx(`keepalive_requests 20; ${WHO}`)
    expect(yield* connectionsFor(Client.make({ baseUrl: h2c, httpVersion: "2-prior-knowledge" }), 400)).toBe(20)
  }))

test("nginx takes an upload whole, and its early refusal of another is the result", () =>
  Effect.gen(function* () {
    const echo = yield* httpServer((request, response) => void buffer(request).then((body) => response.end(body)))
    const nginx = yield* startNginx(`
      location /small { client_max_body_size 1k; }
      location /echo { proxy_pass ${echo.url}; client_body_buffer_size 8m; proxy_buffering off; }`)
    const client = Client.make({ baseUrl: nginx.https, httpVersion: "2", tls: { ca: nginx.ca } })
    const bytes = seededBytes(5_000_000)
    expect((yield* client.send(Request.bodyBytes(Request.put("/small"), bytes))).status).toBe(413)
    for (const expectContinue of [false, true]) {
      const request = Request.setBody(Request.put("/echo"), Body.stream(Stream.make(bytes)))
      expect(sameBytes((yield* client.send(Request.expectContinue(request, expectContinue))).body, bytes)).toBe(true)
    }
  }))

test("a port of nginx that has no HTTP/2 is spoken to in 1.1", () =>
  Effect.gen(function* () {
    const nginx = yield* startNginx(WHO)
    const tls = { ca: nginx.ca, ...(yield* certificates).client }
    const response = yield* Client.make({ httpVersion: "2", tls }).send(Request.get(`${nginx.mutual}/who`))
    expect([response.protocol, Response.text(response)]).toEqual(["http/1.1", expect.stringContaining("HTTP/1.1")])
  }))
