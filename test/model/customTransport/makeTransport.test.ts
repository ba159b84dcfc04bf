import { describe, expect } from "@effect/vitest"
import { Effect, Layer, Redacted, type Scope, Stream } from "effect"
import { Body, Client, ConnectError, Request, Response, Transport } from "effect-requests"
import { bytesOf, collect, collectText } from "../../support/samples/data.js"
import { it } from "../../support/effect/it.js"

type Make = Parameters<typeof Transport.make>

const on = (...args: Make) => Effect.provide(Layer.succeed(Transport, Transport.make(...args)))
const answering = (reply: unknown) => on(() => Effect.succeed(reply as never))
const get = Request.get("http://site.test/a?b#c")
const stalling = Stream.concat(Stream.make(bytesOf("a")), Stream.never)

/** It counts how many of its scopes have closed. */
const counting = (reply: (request: Request.Request) => Effect.Effect<Response.Init>) => {
  const count = { closed: 0 }
  const send = (request: Request.Request): Effect.Effect<Response.Init, never, Scope.Scope> =>
    Effect.flatMap(
      Effect.addFinalizer(() => Effect.sync(() => count.closed++)),
      () => reply(request)
    )
  return { count, provide: on(send) }
}

describe("Transport.make", () => {
  it.live("gives the function the final request, and takes a Response from it", () =>
    Effect.gen(function* () {
      const post = get.pipe(Request.setMethod("POST"), Request.bodyJson([]), Request.bearerToken("t"))
      const response = yield* Client.send(post).pipe(
        on((request) => {
          const body = JSON.stringify({ url: request.url, ...Object.fromEntries(request.headers) })
          return Effect.succeed(Response.make(request, { status: 201, body }))
        })
      )
      expect(yield* Response.json(response)).toMatchObject({
        url: "http://site.test/a?b",
        Host: "site.test",
        Authorization: "Bearer t",
        "Content-Type": "application/json",
        "Content-Length": "2"
      })
      expect(response).toMatchObject({ status: 201, url: get.url })
      expect(response.request.headers.has("host")).toBe(false)
    })
  )

  it.live("keeps a Redacted header secret in the request that the function is given", () =>
    Effect.gen(function* () {
      const printing = on((request) => Effect.succeed({ body: JSON.stringify(request) }))
      const response = yield* printing(Client.send(Request.setHeader(get, "X-Colour", Redacted.make("ultramarine"))))
      expect(Response.text(response)).toContain("X-Colour")
      expect(Response.text(response)).not.toContain("ultramarine")
    })
  )

  it.live("keeps the function's own errors, and types the rest", () =>
    Effect.gen(function* () {
      const refused = on((request) => Effect.fail(new ConnectError({ request, reason: "Refused", description: "no" })))
      const error = yield* Effect.flip(refused(Client.send(get)))
      expect(error).toMatchObject({ _tag: "ConnectError", reason: "Refused", request: { url: get.url } })
      expect(yield* Effect.flip(on(() => Effect.fail("down"))(Client.send(get)))).toMatchObject({
        reason: "Io",
        cause: "down"
      })
    })
  )

  it.live("refuses FTP, and a connection setting unless it is supported", () =>
    Effect.gen(function* () {
      const send = () => Effect.succeed({})
      const proxied = Client.send(Request.proxy(get, "http://proxy.test"))
      expect((yield* Effect.flip(on(send, { name: "Mine", supports: ["tls"] })(proxied))).message).toMatch(
        /Mine cannot honour the setting proxy/
      )
      expect((yield* on(send, { supports: ["proxy"] })(proxied)).status).toBe(200)
      expect(yield* Effect.flip(on(send)(Client.send(Request.get("ftp://site.test"))))).toMatchObject({
        reason: "InvalidUrl"
      })
    })
  )

  it.live("holds a body to its Content-Length, unless it was decompressed", () =>
    Effect.gen(function* () {
      const reply = (length: number) => ({
        headers: { "Content-Length": length, "Content-Encoding": "gzip" },
        body: "abc"
      })
      expect(yield* Effect.flip(answering(reply(4))(Client.send(get)))).toMatchObject({ reason: "Truncated" })
      expect(yield* Effect.flip(answering(reply(2))(Client.send(get)))).toMatchObject({ reason: "Protocol" })
      const decompressed = answering({ ...reply(2), decompressed: true })
      const response = yield* decompressed(Client.send(get))
      expect([Response.text(response), response.headers.get("content-encoding")]).toEqual(["abc", "gzip"])
      expect(yield* decompressed(collectText(Client.stream(get)))).toBe("abc")
      expect((yield* Effect.flip(decompressed(Client.send(Request.decompress(get, false))))).message).toContain(
        "decompress(false)"
      )
    })
  )

  it.live("closes the function's scope when the body is read, dropped or late", () =>
    Effect.gen(function* () {
      const { count, provide } = counting(({ url }) =>
        url.endsWith("late") ? Effect.never : Effect.succeed({ body: url.endsWith("stall") ? stalling : "a" })
      )
      const late = Request.timeout(Request.get("http://site.test/late"), 10)
      yield* provide(Client.send(get))
      yield* provide(collect(Stream.take(Client.stream(Request.get("http://site.test/stall")), 1)))
      expect(yield* Effect.flip(Effect.uninterruptible(provide(Client.send(late))))).toMatchObject({ phase: "headers" })
      expect(count.closed).toBe(3)
    })
  )

  it.scopedLive("lets the head decide on a redirect, and frees its connection at once", () =>
    Effect.gen(function* () {
      const { count, provide } = counting(({ url }) =>
        Effect.succeed(
          url.endsWith("/to") ? { body: "there" } : { status: 302, headers: { Location: "/to" }, body: stalling }
        )
      )
      expect(Response.text(yield* provide(Client.send(get)))).toBe("there")
      expect((yield* provide(Client.open(get))).status).toBe(200)
      expect(count.closed).toBe(3)
    })
  )

  it.live("runs no timeout while the body's source is slow, and the send timeout while the server is", () =>
    Effect.gen(function* () {
      const slow = Stream.fromEffect(Effect.delay(Effect.succeed(bytesOf("a")), 400))
      const put = Request.put("http://site.test").pipe(Request.setBody(Body.stream(slow)))
      const echo = on(({ body }) => Effect.map(collectText(body.stream), (text) => ({ body: text })))
      expect(Response.text(yield* echo(Client.send(Request.timeout(put, 250))))).toBe("a")
      const deaf = on(({ body }) =>
        Effect.as(
          Stream.runForEach(body.stream, () => Effect.never),
          {}
        )
      )
      const stuck = put.pipe(Request.setBody(Body.stream(stalling)), Request.timeout({ send: 10 }))
      expect(yield* Effect.flip(deaf(Client.send(stuck)))).toMatchObject({ phase: "send" })
    })
  )

  it.live("names a wrong argument or answer", () =>
    Effect.gen(function* () {
      const send = () => Effect.succeed({})
      for (const [provide, words] of [
        [on(undefined as never), "must be a function"],
        [on(send, null as never), "options of Transport.make"],
        [on(send, { supports: ["prxy" as never] }), "supports"],
        [on((() => Promise.resolve({})) as never), "must return an Effect"],
        [answering(undefined), "must give a Response"],
        [answering(new globalThis.Response("a")), "must give a Response"],
        [answering({ statusCode: 404 }), "statusCode"],
        [answering({ status: "200" }), "status"],
        [answering({ headers: 1 }), "headers"],
        [answering({ body: {} }), "body"],
        [answering({ body: Stream.make("text") }), "other than bytes"]
      ] as const) {
        expect(yield* Effect.flip(provide(Client.send(get)))).toMatchObject({
          reason: "InvalidRequest",
          message: expect.stringContaining(words) as string
        })
      }
    })
  )
})
