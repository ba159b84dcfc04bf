import { describe, expect, it } from "@effect/vitest"
import * as fc from "fast-check"
import { decodeState, encodeState } from "../../../../src/features/files/download/resumeState.js"
import { parseContentRange } from "../../../../src/features/files/download/validators.js"
import { mutated, runs } from "../../../support/property.js"

const count = fc.integer({ min: 0, max: 10 ** 14 })
const states = fc.record({
  source: fc.hexaString(),
  location: fc.hexaString(),
  etag: fc.string({ minLength: 1 }),
  lastModified: fc.option(fc.string({ minLength: 1 }), { nil: undefined }),
  size: fc.option(count, { nil: undefined }),
  encoding: fc.constantFrom(undefined, "gzip"),
  fingerprint: fc.constantFrom(undefined, "a".repeat(64), `${"b".repeat(32)}:${"a".repeat(64)}`),
  checksum: fc.constantFrom(undefined, "md5:00")
})
const ranges = fc.tuple(count, count, count).map(([start, length, after]) => {
  const range = { start, end: start + length + 1, total: start + length + 1 + after }
  return { range, text: `bytes ${start}-${range.end - 1}/${range.total}` }
})

describe("the resume state", () => {
  it("is read back as it was written", () =>
    fc.assert(
      fc.property(states, (state) => void expect(decodeState(encodeState(state))).toEqual(state)),
      runs
    ))

  it("is refused, or fit to send, after any mutation", () =>
    fc.assert(
      fc.property(mutated(states.map(encodeState)), (text) => {
        const state = decodeState(text)
        return (
          typeof state === "string" || /^[^\r\n\0]+$/.test(state.etag ?? state.lastModified ?? state.checksum ?? "")
        )
      }),
      runs
    ))
})

describe("Content-Range", () => {
  it("is read exactly", () =>
    fc.assert(
      fc.property(ranges, ({ range, text }) => void expect(parseContentRange(text)).toEqual(range)),
      runs
    ))

  it("is refused, or in order, after any mutation", () =>
    fc.assert(
      fc.property(mutated(ranges.map(({ text }) => text)), (text) => {
        const { start = 0, end, total = Infinity } = parseContentRange(text) ?? {}
        return Number.isSafeInteger(start) && (end === undefined || (start < end && end <= total))
      }),
      runs
    ))
})
