import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { buffer } from "node:stream/consumers"
import { describe, expect } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { Body, Client, Request, Response } from "effect-requests"
import { collect, sameBytes, seededBytes } from "../support/samples/data.js"
import { certificates } from "../support/servers/certificates.js"
import { httpServer } from "../support/servers/http.js"
import { test } from "../support/transportTest.js"
import { startCaddy, startNghttpd } from "./support/http2Servers.js"

const caddy = (scheme: "http" | "https") =>
  Effect.flatMap(
    httpServer((request, response) => void buffer(request).then((body) => response.end(body))),
    (echo) => startCaddy(scheme, echo.url)
  )

const servers = {
  "nghttpd with padding and trailers": startNghttpd("http", "-b", "16", "--trailer", "x-checked: yes"),
  "nghttpd over TLS, with small windows, no header table and five streams": startNghttpd(
    "https",
    ...["-w", "12", "-W", "16", "-c", "0", "-m", "5"]
  ),
  "Caddy in the clear": caddy("http"),
  "Caddy over TLS": caddy("https")
}

for (const [name, start] of Object.entries(servers)) {
  describe(name, () => {
    const started = Effect.gen(function* () {
      const { root, url } = yield* start
      const httpVersion = url.startsWith("https") ? "2" : "2-prior-knowledge"
      return { root, client: Client.make({ baseUrl: url, httpVersion, tls: { ca: (yield* certificates).ca } }) }
    })

    test("serves a burst beside large files that are read, unread and abandoned", () =>
      Effect.gen(function* () {
        const { root, client } = yield* started
        const bytes = seededBytes(20_000_000)
        const names = Array.from({ length: 300 }, (_, id) => `small-${id}`)
        writeFileSync(join(root, "large"), bytes)
        for (const name of names) writeFileSync(join(root, name), name)
        const large = Request.get("/large")
        const unread = yield* client.open(large)
        yield* Stream.runHead(client.stream(large))
        const responses = yield* Effect.forEach(names, (name) => client.send(Request.get(name)), { concurrency: 300 })
        expect(responses.map((response) => `${response.protocol} ${Response.text(response)}`)).toEqual(
          names.map((name) => `h2 ${name}`)
        )
        expect(sameBytes((yield* client.send(large)).body, bytes)).toBe(true)
        expect(sameBytes(Buffer.concat(yield* collect(unread.body)), bytes)).toBe(true)
        expect((yield* client.send(Request.head("/large"))).headers.get("content-length")).toBe("20000000")
        expect((yield* client.send(Request.get("/missing"))).status).toBe(404)
      }))

    test("takes uploads at once, after 100 Continue, and with headers that need CONTINUATION", () =>
      Effect.gen(function* () {
        const { client } = yield* started
        const echoed = (seed: number) => {
          const bytes = seededBytes(seed === 0 ? 10 : 1_000_000, seed)
          const request = Request.put("/echo").pipe(
            Request.setBody(seed % 2 === 0 ? Body.bytes(bytes) : Body.stream(Stream.make(bytes))),
            Request.expectContinue(seed === 3)
          )
          return Effect.map(client.send(request), ({ body }) => sameBytes(body, bytes))
        }
        expect(yield* Effect.forEach([0, 1, 2, 3, 4], echoed, { concurrency: 5 })).toEqual(Array(5).fill(true))
        const padded = Request.setHeader(Request.get("/missing"), "X-Large", "~".repeat(20_000))
        expect((yield* client.send(padded)).status).toBe(404)
      }))
  })
}
