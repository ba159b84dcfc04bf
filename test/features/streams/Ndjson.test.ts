import { describe, expect, it } from "@effect/vitest"
import { Effect, Schema, Stream } from "effect"
import { Client, FakeTransport, Ndjson, Request } from "effect-requests"
import { repeatValue } from "../../support/effect/runtime.js"
import { UNEXPECTED } from "../../support/effect/schema.js"
import { drain } from "../../support/streams.js"

const Row = Schema.Struct({ n: Schema.NumberFromString })
const request = Request.get("http://api.test/rows")

const rows = (reply: FakeTransport.Reply, options?: Ndjson.Options, sent = request) =>
  Effect.provide(drain(Ndjson.values(sent, Row, options)), FakeTransport.make({ "/rows": reply }).layer)

describe("Ndjson.values", () => {
  it.effect("decodes each line, skips blank ones, and needs no last line ending", () =>
    Effect.gen(function* () {
      const body = '{"n":"1"}\r\n\n  \n{"n":"2"}'
      expect(yield* rows({ body })).toEqual({ items: [{ n: 1 }, { n: 2 }], error: undefined })
    })
  )

  it.effect("gives a value before the next has come, in a pipe and through a client", () =>
    Effect.gen(function* () {
      const fake = FakeTransport.make({ "/rows": { body: Stream.concat(Stream.make('{"n":"1"}\n'), Stream.never) } })
      const client = Client.make({ baseUrl: "http://api.test" })
      const first = Request.get("/rows").pipe(Ndjson.values(Row, { client }), Stream.take(1), drain)
      expect((yield* Effect.provide(first, fake.layer)).items).toEqual([{ n: 1 }])
    })
  )

  it.effect.each([
    ['{"n":', "line 3 is not JSON"],
    ['{"n":2}', "line 3 does not fit the Schema"]
  ])("gives the values before %s, and then names its line", ([line, message]) =>
    Effect.gen(function* () {
      const { items, error } = yield* rows({ body: `{"n":"1"}\n\n${line}\n{"n":"4"}\n` })
      expect([items, error?._tag]).toEqual([[{ n: 1 }], "DecodeError"])
      expect(error?.message).toContain(message)
    })
  )

  it.effect("passes parse options on", () =>
    Effect.gen(function* () {
      const { error } = yield* rows({ body: '{"n":"1","x":1}' }, { parseOptions: { onExcessProperty: "error" } })
      expect(error?.message).toContain(UNEXPECTED)
    })
  )

  it.effect("refuses an endless line, naming it and the setting", () =>
    Effect.gen(function* () {
      const body = Stream.concat(Stream.make('{"n":"1"}\n'), repeatValue("1".repeat(65536)))
      const { items, error } = yield* rows({ body })
      expect([items, error]).toMatchObject([[{ n: 1 }], { reason: "LineTooLong" }])
      expect(error?.message).toMatch(/at line 2.*8388608 characters; raise maxLineLength/)
    })
  )

  it.effect("takes neither an error page nor the last line of a cut body for a value", () =>
    Effect.gen(function* () {
      expect(yield* rows({ status: 500, body: '{"n":"1"}' })).toMatchObject({ items: [], error: { status: 500 } })
      const cut = yield* rows({ headers: { "Content-Length": 99 }, body: '{"n":"1"}\n{"n":"2"}' })
      expect(cut).toMatchObject({ items: [{ n: 1 }], error: { reason: "Truncated" } })
    })
  )
})
