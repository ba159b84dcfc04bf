import { expect, it } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { exactLength } from "../../../src/model/body/exactLength.js"
import { bytesOf } from "../../support/samples/data.js"
import { drain } from "../../support/streams.js"

const through = (length: number, ...chunks: Array<string>) =>
  drain(Stream.map(exactLength(Stream.fromIterable(chunks.map(bytesOf)), length), (chunk) => chunk.length))

it.effect("a source that is too long never completes its stated length, which a server would take for the whole", () =>
  Effect.gen(function* () {
    expect(yield* through(3, "a", "bc")).toEqual({ items: [1, 2], error: undefined })
    const { items, error } = yield* through(3, "a", "bc", "d")
    expect(items).toEqual([1])
    expect(error?.message).toContain("more than the 3 bytes")
  })
)
