import { describe, expect } from "@effect/vitest"
import { Effect, Schema, Stream } from "effect"
import { Client, FakeTransport, Ndjson, Request, Retry, Sse } from "effect-requests"
import { it } from "../../support/effect/it.js"
import { drain } from "../../support/streams.js"
import { fastForward, timedFake } from "../../support/timeline.js"

const chat = Request.bodyJson(Request.post("http://llm.test/chat"), { prompt: "hi" })
const Delta = Schema.Struct({ text: Schema.String })
const delta = (text: string) => `data: {"text":"${text}"}\n\n`
const DONE = "data: [DONE]\n\n"

const read = (options: Sse.Options, ...replies: ReadonlyArray<FakeTransport.Reply>) =>
  Effect.gen(function* () {
    const fake = timedFake(...replies)
    const { items, error } = yield* fastForward(
      Effect.provide(drain(chat.pipe(Sse.schemaEvents(Delta, options))), fake.layer)
    )
    return { text: items.map(({ data }) => data.text).join(""), items, error, times: fake.times }
  })

describe("Sse.schemaEvents", () => {
  it.effect("decodes data, keeps types and ids, and skips blank data", () =>
    Effect.gen(function* () {
      const { items, error } = yield* read({}, { body: `id: 1\ndata:\n\nevent: add\n${delta("a")}` })
      expect([items, error]).toEqual([[{ event: "add", id: "1", data: { text: "a" } }], undefined])
    })
  )

  it.effect("ends at the marker, though the server goes on, and frees the body", () =>
    Effect.gen(function* () {
      let isFreed = false
      const endless = Stream.concat(Stream.make(delta("a") + DONE + delta("b"), delta("c")), Stream.never)
      const body = Stream.ensuring(
        endless,
        Effect.sync(() => (isFreed = true))
      )
      expect(yield* read({ until: "[DONE]" }, { body })).toMatchObject({ text: "a", error: undefined })
      expect(isFreed).toBe(true)
    })
  )

  it.effect.each<[string, string, Sse.Options, object | undefined]>([
    ["no marker", "", { until: "[DONE]" }, { reason: "Truncated" }],
    ["a marker that lacks its blank line", "data: [DONE]\n", { until: "[DONE]" }, undefined],
    ["a marker of a type that is skipped", `event: end\n${DONE}`, { until: "[DONE]", types: ["message"] }, undefined],
    ["too much after the marker", DONE + "x".repeat(99), { until: "[DONE]", maxEventLength: 50 }, undefined],
    ["data that is not JSON", DONE, {}, { _tag: "DecodeError" }],
    ["data that does not fit", "data: {}\n\n", {}, { _tag: "DecodeError" }],
    ["a ping that is skipped", "event: ping\ndata: ping\n\n", { types: ["message"] }, undefined]
  ])("gives the events before %s", ([, rest, options, error]) =>
    Effect.map(read(options, { body: delta("a") + rest }), (got) => expect(got).toMatchObject({ text: "a", error }))
  )

  it.effect("reconnects until the marker", () =>
    Effect.gen(function* () {
      const got = yield* read({ until: "[DONE]", reconnect: true }, { body: delta("a") }, { body: delta("b") + DONE })
      expect(got).toMatchObject({ text: "ab", error: undefined, times: [0, 3000] })
    })
  )

  it.effect("waits out a POST's 429 with Retry's methods", () =>
    Effect.gen(function* () {
      const client = Client.use(Client.make(), Retry.transient({ methods: ["POST"] }))
      const got = yield* read({ client }, { status: 429, headers: { "Retry-After": 7 } }, { body: delta("a") })
      expect(got).toMatchObject({ text: "a", times: [0, 7000] })
    })
  )

  it.effect("decodes characters that chunks cut, and drops only a first byte order mark", () =>
    Effect.gen(function* () {
      const bytes = new TextEncoder().encode(`\ufeff${delta("é\ufeff😀")}`)
      for (const size of [1, 2, 3, 5, 100]) {
        const starts = Array.from({ length: Math.ceil(bytes.length / size) }, (_, index) => index * size)
        const body = Stream.fromIterable(starts.map((start) => bytes.slice(start, start + size)))
        expect((yield* read({}, { body })).text).toBe("é\ufeff😀")
      }
    })
  )

  it.effect.each<[string, unknown, unknown]>([
    ["schema", {}, {}],
    ["options", Delta, null],
    ["until", Delta, { until: 1 }],
    ["types", Delta, { types: "message" }]
  ])("refuses a wrong %s", ([name, schema, options]) =>
    Effect.gen(function* () {
      const stream = Sse.schemaEvents(chat, schema as typeof Delta, options as Sse.Options)
      const { error } = yield* Effect.provide(drain(stream), timedFake().layer)
      expect(error).toMatchObject({ reason: "InvalidRequest" })
      expect(error?.message).toContain(name)
    })
  )
})

describe("a response that is already open", () => {
  const open = (reply: FakeTransport.Reply) =>
    Effect.provide(Client.open(chat), FakeTransport.make({ "*": reply }).layer)

  it.scoped("gives events, decoded events and NDJSON, and needs no Transport", () =>
    Effect.gen(function* () {
      const body = delta("a") + DONE
      const plain = yield* drain(Sse.events(yield* open({ body })))
      expect(plain.items.map(({ data }) => data)).toEqual([`{"text":"a"}`, "[DONE]"])
      const decoded = yield* drain(Sse.schemaEvents(yield* open({ body }), Delta, { until: "[DONE]" }))
      expect(decoded).toMatchObject({ items: [{ data: { text: "a" } }], error: undefined })
      const values = yield* drain(Ndjson.values(yield* open({ body: `{"text":"a"}\n` }), Delta))
      expect(values).toEqual({ items: [{ text: "a" }], error: undefined })
    })
  )

  it.scoped("fails for a bad status, another type, or an option that needs a request", () =>
    Effect.gen(function* () {
      const streams: Array<Stream.Stream<unknown, unknown>> = [
        Sse.events(yield* open({ status: 500 })),
        Ndjson.values(yield* open({ status: 500 }), Delta),
        Sse.events(yield* open({ headers: { "Content-Type": "application/json" }, body: "{}" })),
        Sse.events(yield* open({}), { reconnect: true } as Sse.ReadOptions)
      ]
      expect((yield* Effect.forEach(streams, drain)).map(({ error }) => error)).toMatchObject([
        { status: 500 },
        { status: 500 },
        { reason: "Protocol" },
        { reason: "InvalidRequest" }
      ])
    })
  )
})
