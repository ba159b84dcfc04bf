import zlib from "node:zlib"
import { expect, it } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { Request, RequestError } from "effect-requests"
import { decompressWithoutZlib } from "../../../src/client/steps/decompressWithoutZlib.js"
import type { BodyStream } from "../../../src/model/response/responseValue.js"
import { slices } from "../../../src/protocol/bytes.js"
import { collect, sameBytes, seededBytes } from "../../support/samples/data.js"

const request = Request.get("http://h.test")
const CONTENT = seededBytes(20_000)
const GZIP = zlib.gzipSync(CONTENT)

const inPieces = (bytes: Uint8Array, size = 1000): BodyStream =>
  Stream.rechunk(Stream.fromIterable(slices(bytes, size)), 1)

const decoded = (source: BodyStream, coding = "gzip") =>
  Effect.map(collect(decompressWithoutZlib(request, source, coding)), (chunks) => Buffer.concat(chunks))

it.effect.each([
  { coding: "gzip", body: GZIP },
  { coding: "x-gzip", body: GZIP },
  { coding: "deflate", body: zlib.deflateSync(CONTENT) },
  { coding: "deflate", body: zlib.deflateRawSync(CONTENT) }
])("undoes $coding, whole and when its first byte comes alone", ({ coding, body }) =>
  Effect.gen(function* () {
    const split = Stream.concat(inPieces(body.subarray(0, 1)), inPieces(body.subarray(1)))
    for (const source of [inPieces(body, body.length), split]) {
      expect(sameBytes(yield* decoded(source, coding), CONTENT)).toBe(true)
    }
  })
)

it.effect("takes an empty body for empty", () =>
  Effect.map(decoded(Stream.empty), (body) => expect(body).toHaveLength(0))
)

it.effect.each([GZIP.subarray(0, 1), GZIP.subarray(0, -4), CONTENT].map((body) => ({ body })))(
  "refuses a body that is cut or is not gzip (%#)",
  ({ body }) =>
    Effect.map(Effect.flip(decoded(inPieces(body))), (error) => {
      expect(error).toMatchObject({ reason: "ContentEncoding" })
      expect(error.message).toContain("not valid gzip")
    })
)

it.effect("names a coding that the runtime lacks", () =>
  Effect.map(Effect.flip(decoded(inPieces(GZIP), "compress")), (error) =>
    expect(error.message).toContain("this runtime cannot decompress compress")
  )
)

it.effect("fails with the error of its source", () => {
  const broken = new RequestError({ request, reason: "Truncated", description: "cut" })
  const source = Stream.concat(inPieces(GZIP.subarray(0, 5000)), Stream.fail(broken))
  return Effect.map(Effect.flip(decoded(source)), (error) => expect(error).toMatchObject({ reason: "Truncated" }))
})

it.effect("gives what has come while its source waits, and ends the source when the reader stops", () =>
  Effect.gen(function* () {
    let isEnded = false
    const flushed = zlib.gzipSync("event", { finishFlush: zlib.constants.Z_SYNC_FLUSH })
    const source = Stream.ensuring(
      Stream.concat(inPieces(flushed), Stream.never),
      Effect.sync(() => (isEnded = true))
    )
    const chunks = yield* collect(Stream.take(decompressWithoutZlib(request, source, "gzip"), 1))
    expect([Buffer.concat(chunks).toString(), isEnded]).toEqual(["event", true])
  })
)
