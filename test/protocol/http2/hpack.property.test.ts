import { describe, expect, it } from "@effect/vitest"
import * as FastCheck from "fast-check"
import { ConnectionError } from "../../../src/protocol/http2/errors.js"
import { HpackDecoder } from "../../../src/protocol/http2/hpack/decoder.js"
import { HpackEncoder } from "../../../src/protocol/http2/hpack/encoder.js"
import { decodeHuffman, encodeHuffman, huffmanLength } from "../../../src/protocol/http2/hpack/huffman.js"
import { cutAt, cutPlaces, mutated, runs } from "../../support/property.js"
import { decodeBlock } from "./support.js"

const latin1 = (maxLength: number) =>
  FastCheck.uint8Array({ maxLength, size: "max" }).map((bytes) => Buffer.from(bytes).toString("latin1"))

const field = FastCheck.tuple(
  FastCheck.constantFrom(":path", ":method", "accept", "cookie", "x-a", "x-b", "x-c"),
  FastCheck.oneof(FastCheck.constantFrom("", "/", "GET", "one", "two", "e".repeat(1500)), latin1(300))
)
const block = FastCheck.array(field, { maxLength: 12 }).map((fields) => fields.flat())
const hex = (text: string): Buffer => Buffer.from(text.replaceAll(" ", ""), "hex")
const isCookie = (name: string): boolean => name === "cookie"

describe("the Huffman code", () => {
  it("gives back any bytes, in the length that it predicts", () =>
    FastCheck.assert(
      FastCheck.property(latin1(3000), (text) => {
        const output = new Uint8Array(4 * text.length)
        const end = encodeHuffman(text, output, 0)
        expect([end, decodeHuffman(output, 0, end)]).toEqual([huffmanLength(text), text])
      }),
      runs
    ))

  it.each([
    ["padding of zeros", "00"],
    ["a whole byte of padding", "07 ff"],
    ["the end-of-string symbol", "ff ff ff ff"]
  ])("refuses %s", (_, bytes) => {
    expect(() => decodeHuffman(hex(bytes), 0, hex(bytes).length)).toThrow(ConnectionError)
  })
})

describe("HPACK", () => {
  it("gives back a series of blocks, however they are split and the table is resized", () =>
    FastCheck.assert(
      FastCheck.property(
        FastCheck.array(FastCheck.tuple(FastCheck.array(FastCheck.nat(5000), { maxLength: 3 }), block, cutPlaces)),
        (steps) => {
          const [encoder, decoder] = [new HpackEncoder(), new HpackDecoder()]
          for (const [limits, fields, places] of steps) {
            for (const limit of limits) encoder.limitTable(limit)
            const wire = Uint8Array.from(encoder.encode(fields, isCookie))
            expect(decodeBlock(cutAt(wire, places), decoder)).toEqual(fields)
          }
        }
      ),
      runs
    ))

  it("gives the same fields, or the same typed error, for a damaged block however it is split", () => {
    const wire = block.map((fields) => new HpackEncoder().encode(fields, isCookie).toString("latin1"))
    const outcome = (pieces: ReadonlyArray<Uint8Array>): unknown => {
      try {
        return decodeBlock(pieces)
      } catch (error) {
        expect(error).toMatchObject({ reason: "Protocol", errorCode: "COMPRESSION_ERROR" })
        return (error as Error).message
      }
    }
    FastCheck.assert(
      FastCheck.property(mutated(wire), cutPlaces, (text, places) => {
        const bytes = Uint8Array.from(Buffer.from(text, "latin1"))
        expect(outcome(cutAt(bytes, places))).toEqual(outcome([bytes]))
      }),
      runs
    )
  })

  it("sends a repeated field as one byte, and a sensitive one never indexed and in full", () => {
    const encoder = new HpackEncoder()
    const twice = (fields: Array<string>) => [1, 2].map(() => [...encoder.encode(fields, isCookie)])
    expect(twice(["x-team", "blue"])[1]).toEqual([0x80 + 62])
    const [first = [], second] = twice(["cookie", "sid=12345678"])
    expect([first[0], second]).toEqual([0x1f, first])
  })

  it("tells the least size that its table has had, and then the last", () => {
    const encoder = new HpackEncoder()
    encoder.limitTable(0)
    encoder.limitTable(20)
    expect([...encoder.encode([":method", "GET"], isCookie)]).toEqual([0x20, 0x20 + 20, 0x82])
    expect([...encoder.encode([":method", "GET"], isCookie)]).toEqual([0x82])
  })

  it.each([
    ["index 0", "80"],
    ["an index past the table", "be"],
    ["an entry that a resize has evicted", "40 01 61 01 62", "20 be"],
    ["a resize past the limit", "3f e2 1f"],
    ["a resize after a field", "82 20"],
    ["a run of resizes", "20".repeat(20)],
    ["an endless number", "ff ff ff ff ff ff ff 01"],
    ["a cut field", "00 01 61 05 62"]
  ])("refuses %s", (_, ...blocks) => {
    const decoder = new HpackDecoder()
    for (const earlier of blocks.slice(0, -1)) decodeBlock([hex(earlier)], decoder)
    expect(() => decodeBlock([hex(blocks.at(-1) ?? "")], decoder)).toThrow(ConnectionError)
  })
})
