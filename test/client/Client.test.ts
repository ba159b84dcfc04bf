import { describe, expect, it } from "@effect/vitest"
import { Clock, Effect, Fiber, Schedule, Stream } from "effect"
import * as Requests from "effect-requests"
import { Body, Client, FakeTransport, Request, Retry } from "effect-requests"
import { bytesOf, collect, textOf } from "../support/samples/data.js"
import { catchStream, fork, provideToStream, TestClock } from "../support/effect/runtime.js"
import { seen } from "../support/seen.js"
import { fastForward, timedFake } from "../support/timeline.js"

describe("defaults", () => {
  it.effect.each([
    ["http://h.test/v1", "/users", "http://h.test/v1/users"],
    ["http://h.test/v1/", "users?a=1", "http://h.test/v1/users?a=1"],
    ["http://h.test/v1", "", "http://h.test/v1"],
    ["http://h.test/v1?key=k", "/users?a=1", "http://h.test/v1/users?a=1&key=k"],
    ["http://h.test/v1", "//evil.test/x", "http://h.test/v1//evil.test/x"],
    ["http://h.test/v1", "https://other.test/x", "https://other.test/x"]
  ] as const)("%s with %j", ([baseUrl, url, expected]) =>
    Effect.map(seen(Request.get(url), Client.make({ baseUrl })), (request) => expect(request.url).toBe(expected))
  )

  it.effect("give way to the request's own headers, auth and settings", () =>
    Effect.gen(function* () {
      const headers = { "X-A": "client", "X-B": "client", "X-C": "client", Authorization: "Client" }
      const client = Client.make({ headers, timeout: 5, maxRedirects: 1, tls: { ca: "ca.pem" } })
      const sent = yield* Request.get("http://h.test").pipe(
        Request.setHeader("x-a", "own"),
        Request.removeHeader("x-b"),
        Request.bearerToken("own"),
        Request.timeout({ body: 7 }),
        Request.tls({ verifyPeer: false }),
        (request) => seen(request, client)
      )
      expect(Object.keys(headers).map((name) => sent.headers.get(name))).toEqual([
        "own",
        undefined,
        "client",
        "Bearer own"
      ])
      expect(sent.request.settings).toMatchObject({
        timeout: { connect: 5, body: 7 },
        maxRedirects: 1,
        tls: { ca: "ca.pem", verifyPeer: false }
      })
    })
  )

  it.effect("keep credentials for the base URL's origin", () =>
    Effect.gen(function* () {
      const client = Client.make({ baseUrl: "http://u:p@h.test", headers: { "X-Api-Key": "k" } })
      const credentials = (url: string) =>
        Effect.map(seen(Request.get(url), client), ({ headers }) => [
          headers.get("authorization"),
          headers.get("x-api-key")
        ])
      expect(yield* credentials("/a")).toEqual(["Basic dTpw", "k"])
      expect(yield* credentials("http://h.test/a")).toEqual(["Basic dTpw", "k"])
      expect(yield* credentials("http://other.test/a")).toEqual([undefined, undefined])
    })
  )
})

describe("the deadline", () => {
  it.effect("spans redirects and the body", () =>
    Effect.gen(function* () {
      const fake = FakeTransport.make({
        "/a": { status: 302, headers: { Location: "/b" }, delay: "4 seconds" },
        "/b": { body: Stream.map(Stream.tick("1 second"), () => "x"), delay: "4 seconds" }
      })
      const chunks: Array<Uint8Array> = []
      const reading = Client.stream(Request.deadline(Request.get("http://h.test/a"), 10_500)).pipe(
        Stream.runForEach((chunk) => Effect.sync(() => chunks.push(chunk))),
        Effect.provide(fake.layer)
      )
      const fiber = yield* fork(Effect.flip(reading))
      yield* TestClock.adjust(10_500)
      expect(yield* Fiber.join(fiber)).toMatchObject({ _tag: "TimeoutError", phase: "total" })
      expect(chunks).toHaveLength(3)
    })
  )

  const request = Request.deadline(Request.get("http://h.test/"), 300)

  it.effect("ends the retries of a call in a finalizer", () =>
    Effect.gen(function* () {
      const fake = timedFake({ status: 503 })
      const client = Client.use(Client.make(), Retry.transient({ schedule: Schedule.spaced(125), times: 40 }))
      yield* fastForward(Effect.provide(Effect.ensuring(Effect.void, Effect.ignore(client.send(request))), fake.layer))
      expect(fake.times).toEqual([0, 125, 250])
    })
  )

  it.effect.each([
    ["the head", { delay: 4000 }],
    ["a streamed body", { body: Stream.concat(Stream.make("a"), Stream.never) }]
  ] as const)("cuts the wait for %s in an acquire", ([, reply]) =>
    Effect.gen(function* () {
      const acquired = Effect.acquireRelease(Stream.runDrain(Client.stream(request)), () => Effect.void)
      const failed = Effect.zip(Effect.flip(Effect.scoped(acquired)), Clock.currentTimeMillis)
      expect(yield* fastForward(Effect.provide(failed, timedFake(reply).layer))).toMatchObject([
        { phase: "total" },
        300
      ])
    })
  )
})

describe("lines", () => {
  const linesOf = (body: Array<string>, options: Client.LineOptions = {}, request = Request.get("http://h.test")) =>
    provideToStream(
      request.pipe(Client.lines(options)),
      FakeTransport.make(() => ({ body: Stream.fromIterable(body) })).layer
    )

  it.effect("end at LF or CRLF, or where the caller says", () =>
    Effect.gen(function* () {
      expect(yield* collect(linesOf(["a\r", "\n\nb\rc\nd"]))).toEqual(["a", "", "b\rc", "d"])
      expect(yield* collect(linesOf(["a\r\nb\n"], { keepTerminator: true }))).toEqual(["a\r\n", "b\n"])
      expect(yield* collect(linesOf(["a\0b\n"], { terminator: "\0" }))).toEqual(["a", "b\n"])
    })
  )

  it.effect("stop at one that is too long, after those before it", () =>
    Effect.gen(function* () {
      const limited = linesOf(["abc\r\nabcd\nab\n"], {}, Request.maxLineLength(Request.get("http://h.test"), 3))
      expect(yield* collect(catchStream(limited, (error) => Stream.make(error.message)))).toEqual([
        "abc",
        expect.stringContaining("maxLineLength")
      ])
    })
  )
})

describe("content helpers", () => {
  const url = "http://h.test/"
  const echo = FakeTransport.make({
    "/missing": { status: 404 },
    "*": ({ method, path, headers, text }) => ({ body: `${method} ${path}\n${headers.get("content-type")}\n${text}` })
  })

  it.effect.each([
    ["POST", Requests.postContent, Requests.postContentByLine],
    ["PUT", Requests.putContent, Requests.putContentByLine],
    ["PATCH", Requests.patchContent, Requests.patchContentByLine]
  ] as const)("%s takes every kind of content", ([method, whole, byLine]) =>
    Effect.gen(function* () {
      const kinds: Array<[Requests.Content, string | undefined, string, string]> = [
        ["a", undefined, "text/plain; charset=utf-8", "a"],
        [bytesOf("a"), "x/y", "x/y", "a"],
        [Stream.make(bytesOf("a")), undefined, "application/octet-stream", "a"],
        [Body.json("a"), undefined, "application/json", '"a"'],
        [{ a: 1 }, undefined, "application/x-www-form-urlencoded", "a=1"],
        [[["a", 1]], undefined, "application/x-www-form-urlencoded", "a=1"]
      ]
      for (const [content, type, ...expected] of kinds) {
        expect(textOf(yield* whole(url, content, type)).split("\n")).toEqual([`${method} /`, ...expected])
        expect(yield* collect(byLine(url, content, type))).toEqual([`${method} /`, ...expected])
      }
    }).pipe(Effect.provide(echo.layer))
  )

  it.effect("GET takes params, and a bad status is an error", () =>
    Effect.gen(function* () {
      expect(textOf(yield* Requests.getContent(url, { a: "b c" }))).toContain("GET /?a=b%20c\n")
      expect((yield* collect(Requests.getContentByLine(new URL(url), { a: 1 })))[0]).toBe("GET /?a=1")
      expect(yield* Effect.flip(Requests.getContent(`${url}missing`))).toBeInstanceOf(Requests.StatusError)
      expect(yield* Effect.flip(collect(Requests.getContentByLine(`${url}missing`)))).toMatchObject({ status: 404 })
    }).pipe(Effect.provide(echo.layer))
  )
})
