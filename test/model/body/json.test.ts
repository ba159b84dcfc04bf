import { Readable } from "node:stream"
import { describe, expect, it } from "@effect/vitest"
import { Cause, Chunk, Data, DateTime, Duration, Effect, Exit, HashMap, Option, Redacted, Schema, Stream } from "effect"
import { Body, Request, RequestError, Response } from "effect-requests"
import { EFFECT } from "../../support/edition.js"
import { DATA_VALUES, success } from "../../support/effect/runtime.js"
import { seen } from "../../support/seen.js"

const sent = (value: unknown) => seen(Request.bodyJson(Request.post("http://h.test"), value))

class Holder {
  constructor(readonly held: unknown) {}
}

const nestings = (value: unknown): Array<unknown> => [
  value,
  { a: [1, { b: value }] },
  new Holder(value),
  { a: { toJSON: () => ({ b: value }) } },
  { a: Redacted.make(value) },
  Array.from({ length: 100 }).reduce((inner) => [inner], value)
]

describe("Body.json", () => {
  it.effect.each<[string, unknown, string]>([
    ["an Effect", Effect.succeed(1), "run it"],
    ["an Effect", Effect.sync(() => 1), "run it"],
    ["an Effect", Exit.fail(1), "run it"],
    [EFFECT === 3 ? "an Either" : "a Result", success(1), "getOrThrow"],
    ["an Option", Option.none(), "Option.getOrNull"],
    ["a Promise", Promise.resolve(1), "await it"],
    ["a Promise", { then: () => undefined }, "await it"],
    ["a FormData", new FormData(), "Body.from"],
    ["a URLSearchParams", new URLSearchParams("a=1"), "Body.form"],
    ["a Map", new Map([["a", 1]]), "Object.fromEntries"],
    ["a HashMap", HashMap.make(["a", 1]), "Object.fromEntries"],
    ["a Headers", new Headers({ a: "1" }), "Object.fromEntries"],
    ["a Set", new Set([1]), "Array.from"],
    ["a Chunk", Chunk.of(1), "Array.from"],
    ["an Array Iterator", [1].values(), "Array.from"],
    ["a Blob", new Blob(["a"]), "Body.bytes"],
    ["a DataView", new DataView(new ArrayBuffer(1)), "Body.bytes"],
    ["an ArrayBuffer", new ArrayBuffer(1), "Body.bytes"],
    ["a Stream", Stream.make(1), "Body.stream"],
    ["a Stream", new ReadableStream(), "Body.stream"],
    ["a Stream", Readable.from([]), "Body.stream"],
    ["a Body", Body.json(1), "Request.setBody"],
    ["a Request", new globalThis.Request("http://h.test"), "plain data"],
    ["a RegExp", /a/, "plain data"]
  ])("refuses %s, however deep it lies (%#)", ([kind, value, wayOut]) =>
    Effect.gen(function* () {
      for (const nested of nestings(value)) {
        const error = yield* Effect.flip(sent(nested))
        expect(error).toMatchObject({ reason: "InvalidRequest" })
        expect(error.message).toContain(`is ${kind}`)
        expect(error.message).toContain(wayOut)
      }
    })
  )

  const request = Request.get("http://h.test")

  it.effect.each<[string, unknown]>([
    ["a Uint8Array", Uint8Array.of(1)],
    ["a Float32Array", Float32Array.of(0.5)],
    ["a Request", request],
    ["a Response", Response.make(request)],
    ["a Duration", Duration.seconds(1)],
    ["a Cause", Cause.fail(new Error("a"))],
    ["an Error", new Error("a")]
  ])("refuses %s as the whole body, and sends it as a field", ([kind, value]) =>
    Effect.gen(function* () {
      expect((yield* Effect.flip(sent(value))).message).toContain(`it is ${kind}`)
      for (const report of [{ a: 1, value }, [value], new Holder(value)]) {
        expect((yield* sent(report)).text).toBe(JSON.stringify(report))
      }
    })
  )

  it.effect("sends a report of one of our own errors, without its secrets", () =>
    Effect.gen(function* () {
      const failed = Request.setHeader(request, "Authorization", "Bearer hush")
      const error = new RequestError({ request: failed, reason: "Io", description: "reset", cause: new Error("a") })
      for (const report of [error, { error }]) {
        const { text } = yield* sent(report)
        expect(text).toBe(JSON.stringify(report))
        expect(text).not.toContain("hush")
      }
    })
  )

  it.effect("names the field that it refuses, and refuses a cycle", () =>
    Effect.gen(function* () {
      expect((yield* Effect.flip(sent({ a: { tags: new Set() } }))).message).toContain('the field "tags" is a Set')
      const cycle: Record<string, unknown> = {}
      Object.assign(cycle, { a: cycle, b: cycle })
      expect((yield* Effect.flip(sent(cycle))).message).toContain("circular")
    })
  )

  class User extends Schema.Class<User>("User")({ id: Schema.Number }) {}
  class Refused extends Data.TaggedError("Refused")<{ readonly why: string }> {}

  it.effect.each<[unknown]>([
    [
      { at: new Date(0), url: new URL("http://h.test"), bytes: Buffer.of(1), time: Option.getOrThrow(DateTime.make(0)) }
    ],
    [[new User({ id: 1 }), ...DATA_VALUES, new Holder(1), new Refused({ why: "no" })]],
    [{ _id: "Either", _tag: "Right", then: "later", pipe: "|", toJSON: 1, empty: {}, skipped: () => 1 }],
    [Object.assign(Object.create(null), { a: Object(1) as unknown, text: "<redacted>" })],
    [Object.assign(new Map([["a", 1]]), { toJSON: () => ({ a: 1 }) })],
    [{ toJSON: () => ({ _id: "a document" }) }],
    [{ [Symbol.toStringTag]: "Tagged", a: 1 }],
    [null]
  ])("sends what has a JSON form as JSON.stringify does (%#)", ([value]) =>
    Effect.map(sent(value), ({ text }) => expect(text).toBe(JSON.stringify(value)))
  )

  it.effect("sends the JSON form of what a Redacted holds", () =>
    Effect.map(sent([Redacted.make(new Date(0)), Redacted.make({ a: Redacted.make(1) })]), ({ text }) =>
      expect(text).toBe('["1970-01-01T00:00:00.000Z",{"a":1}]')
    )
  )
})
