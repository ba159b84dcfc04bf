import { describe, expect, it } from "@effect/vitest"
import { Effect, Fiber, Schema, Stream } from "effect"
import { Client, FakeTransport, Request, Response } from "effect-requests"
import { collect } from "../../support/samples/data.js"
import { fork, repeatValue, TestClock } from "../../support/effect/runtime.js"
import { MISSING_AGE } from "../../support/effect/schema.js"

const get = Request.get("http://h.test")
const latin1 = (text: string) => Buffer.from(text, "latin1")

describe("text", () => {
  it.effect.each([
    ["text/html; charset=ISO-8859-1", "caf\xe9 \x80", undefined, "café €"],
    ['text/plain;Charset="EUC-JP"', "\xc6\xfc\xcb\xdc", undefined, "日本"],
    ["text/plain; charset=gbk", "\xd6\xd0\xce\xc4", undefined, "中文"],
    ["text/xml", "caf\xc3\xa9", undefined, "café"],
    [undefined, "caf\xc3\xa9", undefined, "café"],
    ["text/plain; charset=nonsense", "caf\xc3\xa9", undefined, "café"],
    ["text/plain; charset=iso-2022-kr", "abc", undefined, "abc"],
    ["text/plain; charset=latin1", "\xef\xbb\xbfcaf\xc3\xa9", undefined, "café"],
    ["text/plain", "\xff\xfeh\0\xe9\0", undefined, "hé"],
    ["text/plain; charset=utf-8", "caf\xe9", "latin1", "café"],
    [
      "text/html",
      '<!-- <meta charset=gbk> --><meta charset="koi8-r">\xc4\xc1',
      undefined,
      '<!-- <meta charset=gbk> --><meta charset="koi8-r">да'
    ],
    [
      "application/rss+xml",
      '<?xml version="1.0" encoding="latin1"?>\xe9',
      undefined,
      '<?xml version="1.0" encoding="latin1"?>é'
    ],
    ["text/plain", "<meta charset=latin1>\xc3\xa9", undefined, "<meta charset=latin1>é"],
    ["text/plain;charset=latin1, text/plain", "\xe9", undefined, "é"]
  ] as const)("%j with %j, whole and by line", ([type, bytes, charset, expected]) =>
    Effect.gen(function* () {
      const headers = { "Content-Type": type }
      expect(Response.text(Response.make(get, { headers, body: latin1(bytes) }), { charset })).toBe(expected)
      const fake = FakeTransport.make(() => ({ headers, body: Stream.fromIterable(Array.from(bytes, latin1)) }))
      expect(yield* Effect.provide(collect(Client.lines(get, { charset })), fake.layer)).toEqual([expected])
    })
  )
})

describe("JSON", () => {
  const Age = Schema.Struct({ age: Schema.NumberFromString })

  it.effect("is decoded, with or without a Schema", () =>
    Effect.gen(function* () {
      const response = Response.make(get, { body: '\ufeff{"age":"4"}' })
      expect(yield* Response.json(response)).toEqual({ age: "4" })
      expect([yield* Response.schemaJson(response, Age), yield* response.pipe(Response.schemaJson(Age))]).toEqual([
        { age: 4 },
        { age: 4 }
      ])
    })
  )

  it.effect("that is wrong is a DecodeError that shows how", () =>
    Effect.gen(function* () {
      const decode = (body: string) => Effect.flip(Response.schemaJson(Response.make(get, { body }), Age))
      expect((yield* decode("<html>")).message).toContain(
        'is not JSON (status 200, Content-Type none): it starts "<html>"'
      )
      expect((yield* decode("")).message).toContain("it is empty")
      const error = yield* decode("{}")
      expect([error._tag, error.issue?._tag, error.response.status]).toEqual(["DecodeError", "Composite", 200])
      expect(error.message).toMatch(MISSING_AGE)
    })
  )
})

describe("StatusError", () => {
  it.effect("is for all but 2xx, and holds a bounded part of the body", () =>
    Effect.gen(function* () {
      expect((yield* Response.filterStatusOk(Response.make(get, { status: 299 }))).status).toBe(299)
      const error = yield* Effect.flip(
        Response.filterStatusOk(Response.make(get, { status: 304, statusText: "Same", body: "x".repeat(1e6) }))
      )
      expect([error.status, error.response.body.length, error.message]).toEqual([
        304,
        65536,
        `GET http://h.test: the server answered 304 Same: ${"x".repeat(200)}…`
      ])
    })
  )

  it.effect("comes even if the error's body is endless or stalls", () =>
    Effect.gen(function* () {
      const failure = (body: Stream.Stream<string>) =>
        Effect.provide(
          Effect.flip(collect(Client.stream(get))),
          FakeTransport.make(() => ({ status: 500, body })).layer
        )
      expect(yield* failure(repeatValue("x".repeat(999)))).toMatchObject({ response: { contentLength: 65536 } })
      const stalled = yield* fork(failure(Stream.concat(Stream.make("why"), Stream.never)))
      yield* TestClock.adjust("1 second")
      expect(yield* Fiber.join(stalled)).toMatchObject({ _tag: "StatusError", response: { contentLength: 3 } })
    })
  )
})
