import { describe, expect, it } from "@effect/vitest"
import { Effect, Schema, Stream } from "effect"
import { Ndjson, Request, Response, Sse, Transport } from "effect-requests"
import * as FastCheck from "fast-check"
import { DECODED_AT_ONCE } from "../../../src/protocol/bytes.js"
import { getOrThrow, success, toResults } from "../../support/effect/runtime.js"
import { cutAt, cutPlaces, mutated, runs } from "../../support/property.js"

const request = Request.get("http://api.test/")

const read = <A, E>(stream: Stream.Stream<A, E, Transport>, text: string, places: ReadonlyArray<number>) => {
  const body = Stream.fromIterable(cutAt(new TextEncoder().encode(text), places)).pipe(Stream.rechunk(1))
  const items = Stream.runCollect(toResults(stream)).pipe(Effect.map((chunk) => [...chunk]))
  const exchange = (sent: Request.Request) => Effect.succeed(Response.make(sent, { body }))
  return Effect.runPromise(Effect.provideService(items, Transport, { exchange }))
}

const ending = FastCheck.constantFrom("\n", "\r\n")
const start = FastCheck.constantFrom("", "\ufeff")

describe("under any split of the bytes", () => {
  it("Sse.events gives the events that were sent", () =>
    FastCheck.assert(
      FastCheck.asyncProperty(
        FastCheck.array(FastCheck.fullUnicodeString().map((text) => text.replaceAll("\r", "\n"))),
        ending,
        start,
        cutPlaces,
        async (sent, end, mark, places) => {
          const text = sent.map((data) => `data: ${data.replaceAll("\n", `${end}data: `)}${end}${end}`).join("")
          const got = await read(Sse.events(request), mark + text, places)
          expect(got).toEqual(sent.map((data) => success({ event: "message", data, id: undefined })))
        }
      ),
      runs
    ))

  const values = FastCheck.array(FastCheck.unicodeJsonValue({ maxDepth: 2 }).map((value) => JSON.stringify(value)))

  it("Ndjson.values gives the values that were sent", () =>
    FastCheck.assert(
      FastCheck.asyncProperty(values, ending, start, cutPlaces, async (lines, end, mark, places) => {
        const got = await read(Ndjson.values(request, Schema.Unknown), mark + lines.join(end), places)
        expect(got.map((item) => JSON.stringify(getOrThrow(item)))).toEqual(lines)
      }),
      runs
    ))

  it("damaged NDJSON gives the same values and the same typed error", () =>
    FastCheck.assert(
      FastCheck.asyncProperty(mutated(values.map((lines) => lines.join("\n"))), cutPlaces, async (text, places) => {
        const stream = Stream.mapError(Ndjson.values(request, Schema.Unknown), (error) => error.message)
        expect(await read(stream, text, places)).toEqual(await read(stream, text, []))
      }),
      runs
    ))
})

describe.each([
  ["no byte order mark", ""],
  ["a byte order mark", "\ufeff"]
])("a chunk with %s that is decoded in pieces", (_, mark) => {
  /** Texts of three pieces, in which each byte of `edge` in turn is the first of the second piece. The third is ASCII. */
  const across = (opening: string, edge: string): Array<string> =>
    Array.from({ length: Buffer.byteLength(edge) + 1 }, (_, before) => {
      const padding = "a".repeat(DECODED_AT_ONCE - Buffer.byteLength(mark + opening) - before)
      return padding + edge + "b".repeat(DECODED_AT_ONCE + 10)
    })

  it("gives Sse.events what lies across their edge", async () => {
    for (const text of across("data: ", "é😀\ufeff\r\ndata: ")) {
      const data = text.replace("\r\ndata: ", "\n")
      const got = await read(Sse.events(request), `${mark}data: ${text}\n\n`, [])
      expect(got).toEqual([success({ event: "message", data, id: undefined })])
    }
  })

  it("gives Ndjson.values what lies across their edge", async () => {
    for (const text of across('"', 'é😀\ufeff"\r\n"')) {
      const got = await read(Ndjson.values(request, Schema.Unknown), `${mark}"${text}"`, [])
      expect(got).toEqual(text.split('"\r\n"').map((value) => success(value)))
    }
  })
})
