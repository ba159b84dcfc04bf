import { readFileSync } from "node:fs"
import { describe, expect, it } from "@effect/vitest"
import * as FastCheck from "fast-check"
import { bytesOf, parseCassette, printCassette, storeBody } from "../../../src/testing/cassette/file.js"
import { mutated, runs } from "../../support/property.js"

const bytes = (text: string) => new TextEncoder().encode(text)

describe("a cassette file", () => {
  it("gives back any body byte for byte", () => {
    const text = FastCheck.stringOf(
      FastCheck.oneof(FastCheck.fullUnicode(), FastCheck.constantFrom("\n", "\r", "\ufeff"))
    )
    FastCheck.assert(
      FastCheck.property(FastCheck.oneof(FastCheck.uint8Array(), text.map(bytes)), (body) => {
        const request = { method: "PUT", url: "http://a.test/", headers: [], ...storeBody(body) }
        const response = { protocol: "h2", status: 200, statusText: "", headers: [] } as const
        const read = parseCassette("a.json", bytes(printCassette([{ request, response }])))
        if (read instanceof Error) throw read
        expect(read.map((recording) => bytesOf(recording.request))).toEqual([body])
      }),
      runs
    )
  })

  it("gives recordings or a typed error under any mutation", () => {
    const sample = readFileSync(new URL("fixtures/cassette-v1.json", import.meta.url), "utf8")
    FastCheck.assert(
      FastCheck.property(mutated(FastCheck.constant(sample)), (text) => {
        const read = parseCassette("a.json", bytes(text))
        if (read instanceof Error) expect(read.message).toMatch(/^a\.json is /)
        else expect(read.length).toBe(3)
      }),
      runs
    )
  })
})
