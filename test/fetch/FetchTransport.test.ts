// What a browser, workerd, Bun and Deno do differently is tested on them, in test/portable.
import { gzipSync } from "node:zlib"
import { describe, expect } from "@effect/vitest"
import { Effect, Layer, Stream } from "effect"
import { Client, FaultyTransport, FetchTransport, Request, Response } from "effect-requests"
import { bytesOf, collect } from "../support/samples/data.js"
import { it } from "../support/effect/it.js"
import { certificates } from "../support/servers/certificates.js"
import { freePort, httpServer, httpsServer, rawServer } from "../support/servers/http.js"

const on = (options: FetchTransport.Options) => Effect.provide(FetchTransport.layerWith(options))
const get = Request.get("http://site.test/a")

const recording = (init?: FetchTransport.Options["init"]) => {
  const calls: Array<{ url: string; init: RequestInit }> = []
  const provide = on({
    init,
    fetch: (url, init) => {
      calls.push({ url, init })
      return Promise.resolve(new globalThis.Response("ok"))
    }
  })
  return { calls, provide }
}

describe("FetchTransport", () => {
  it.live("calls the given fetch, with init, and leaves redirects to the client", () =>
    Effect.gen(function* () {
      const { calls, provide } = recording({ credentials: "include" })
      expect(Response.text(yield* provide(Client.send(Request.setHeader(get, "X-A", "1"))))).toBe("ok")
      expect(calls).toMatchObject([
        { url: get.url, init: { method: "GET", credentials: "include", redirect: "manual" } }
      ])
      expect(new Headers(calls[0]?.init.headers).get("x-a")).toBe("1")
    })
  )

  it.live("refuses by name what it cannot honour, and sends nothing", () =>
    Effect.gen(function* () {
      const { calls, provide } = recording()
      for (const [request, words] of [
        [Request.proxy(get, "http://proxy.test"), "proxy"],
        [Request.proxy(get, false), "proxy"],
        [Request.tls(get, { ca: "ca.pem" }), "tls.ca"],
        [Request.bind(get, "127.0.0.1"), "bind"],
        [Request.lookup(get, () => []), "lookup"],
        [Request.socketFactory(get, () => undefined), "socketFactory"],
        [Request.unixSocket(get, "site.sock"), "unixSocket"],
        [Request.httpVersion(get, "1.1"), "httpVersion"],
        [Request.keepAlive(get, false), "keepAlive"],
        [Request.expectContinue(get, true), "expectContinue"],
        [Request.verbosity(get, 1), "verbosity"],
        [Request.decompress(get, false), "decompress"],
        [Request.timeout(get, { connect: 1000 }), "timeout.connect"],
        [get.pipe(Request.timeout(5000), Request.timeout({ pool: 1000 })), "timeout.pool"],
        [Request.setHeader(get, "Host", "other.test"), "Host"],
        [Request.setHeader(get, "Upgrade", "websocket"), "Upgrade"],
        [Request.setMethod(get, "TRACE"), "TRACE"],
        [Request.bodyText(get, "a"), "a body with GET"],
        [Request.get("http://site.test/a/%2E%2e/b"), "%2e%2e"],
        [Request.get("ftp://site.test/a"), "FTP"]
      ] as const) {
        expect(yield* Effect.flip(provide(Client.send(request)))).toMatchObject({
          _tag: "RequestError",
          description: expect.stringContaining(words) as string
        })
      }
      expect(calls).toEqual([])
    })
  )

  it.live("takes settings that ask for nothing more than it does", () => {
    const client = Client.make({ timeout: 5000, keepAlive: true, decompress: true, tls: { verifyPeer: true } })
    return recording().provide(
      Effect.map(client.send(Request.timeout(get, { body: 1000 })), ({ status }) => expect(status).toBe(200))
    )
  })

  it.scopedLive("gives a ConnectError only if nothing was sent", () =>
    Effect.gen(function* () {
      const failureOf = (url: string) => Effect.flip(on({})(Client.send(Request.post(url))))
      const closed = `http://127.0.0.1:${yield* freePort}`
      const untrusted = yield* httpsServer((yield* certificates).server, (_, response) => response.end())
      const hangingUp = yield* rawServer((socket) => socket.destroy())
      const redirecting = yield* rawServer(`HTTP/1.1 307 Go|Location: ${closed}|Content-Length: 0||`)
      expect(yield* failureOf(closed)).toMatchObject({ _tag: "ConnectError", reason: "Refused", code: "ECONNREFUSED" })
      expect(yield* failureOf(untrusted.url)).toMatchObject({ _tag: "ConnectError", reason: "Tls" })
      expect(yield* failureOf(hangingUp.url)).toMatchObject({ _tag: "RequestError", reason: "Io" })
      expect(yield* failureOf(redirecting.url)).toMatchObject({ _tag: "RequestError", reason: "Redirect" })
      for (const [cause, expected] of [
        [{ code: "ENOTFOUND" }, { _tag: "ConnectError", reason: "Dns" }],
        [
          { code: "EHOSTUNREACH", syscall: "connect" },
          { _tag: "ConnectError", reason: "Unreachable" }
        ],
        [{ code: "EHOSTUNREACH", syscall: "read" }, { reason: "Io" }],
        [{ code: "UND_ERR_CONNECT_TIMEOUT" }, { _tag: "TimeoutError", phase: "connect" }],
        [undefined, { reason: "Io" }]
      ] as const) {
        const failing = on({ fetch: () => Promise.reject(new TypeError("fetch failed", { cause })) })
        expect(yield* Effect.flip(failing(Client.send(get)))).toMatchObject(expected)
      }
    })
  )

  it.scopedLive("is decompressed once under another transport too", () =>
    Effect.gen(function* () {
      const { url } = yield* httpServer((_, response) =>
        response.setHeader("Content-Encoding", "gzip").end(gzipSync("plain"))
      )
      const wrapped = Layer.provide(FaultyTransport.layer({}), FetchTransport.layer)
      expect(Response.text(yield* Effect.provide(Client.send(Request.get(url)), wrapped))).toBe("plain")
    })
  )

  it.live("cancels the body of a fetch that takes no notice of the signal", () =>
    Effect.gen(function* () {
      let isCancelled = false
      const body = new ReadableStream({
        start: (source) => source.enqueue(bytesOf("a")),
        cancel: () => void (isCancelled = true)
      })
      const provide = on({ fetch: () => Promise.resolve(new globalThis.Response(body)) })
      yield* provide(collect(Stream.take(Client.stream(get), 1)))
      expect(isCancelled).toBe(true)
    })
  )

  it.live("names a wrong option", () =>
    Effect.gen(function* () {
      for (const [options, words] of [
        [null, "options of FetchTransport.layerWith"],
        [{ proxy: "http://proxy.test" }, "proxy"],
        [{ fetch: "fetch" }, "fetch must be a function"],
        [{ init: "include" }, "init must be"],
        [{ init: { headers: {} } }, "init cannot have headers"],
        [{ fetch: () => undefined }, "a standard Response"]
      ] as const) {
        expect(yield* Effect.flip(on(options as never)(Client.send(get)))).toMatchObject({
          reason: "InvalidRequest",
          message: expect.stringContaining(words) as string
        })
      }
    })
  )
})
