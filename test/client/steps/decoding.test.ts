import zlib from "node:zlib"
import { describe, expect, it } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { Client, FakeTransport, Request } from "effect-requests"
import { ACCEPT_ENCODING } from "../../../src/protocol/http/codings.js"
import { bytesOf, collect, sameBytes, seededBytes } from "../../support/samples/data.js"

const get = Request.get("http://h.test")
const TEXT = bytesOf("some text, ".repeat(20))
const { zstdCompressSync } = zlib as { zstdCompressSync?: (bytes: Uint8Array) => Buffer }
const hasZstd = ACCEPT_ENCODING.includes("zstd")
const COMPRESSORS = {
  gzip: zlib.gzipSync,
  deflate: zlib.deflateSync,
  br: zlib.brotliCompressSync,
  ...(hasZstd && zstdCompressSync && { zstd: zstdCompressSync })
}

/** Reads one body buffered, streamed, and streamed in pieces of `size` bytes. */
const readings = (coding: string, body: Uint8Array, request = get, size = 1) => {
  const headers = { "Content-Encoding": coding }
  const pieces = Array.from({ length: Math.ceil(body.length / size) }, (_, n) =>
    body.subarray(n * size, (n + 1) * size)
  )
  const streamed = Effect.map(collect(Client.stream(request)), (chunks): Uint8Array => Buffer.concat(chunks))
  return [
    Effect.provide(
      Effect.map(Client.send(request), (response) => response.body),
      FakeTransport.make(() => ({ headers, body })).layer
    ),
    Effect.provide(streamed, FakeTransport.make(() => ({ headers, body })).layer),
    Effect.provide(
      streamed,
      FakeTransport.make(() => ({ headers, body: Stream.fromIterable(pieces).pipe(Stream.rechunk(1)) })).layer
    )
  ]
}

const expectAll = (results: ReturnType<typeof readings>, expected: Uint8Array) =>
  Effect.map(Effect.all(results), (bodies) =>
    expect(bodies.map((body) => sameBytes(body, expected))).toEqual([true, true, true])
  )

const expectRefused = (results: ReturnType<typeof readings>, reason: string) =>
  Effect.map(Effect.all(results.map(Effect.flip)), (errors) => expect(errors).toMatchObject(Array(3).fill({ reason })))

describe("content codings", () => {
  it.live.each([
    ...Object.entries(COMPRESSORS).map(([name, compress]) => [name, compress(TEXT)] as const),
    ["deflate", zlib.deflateRawSync(TEXT)],
    ["deflate", zlib.deflateSync(TEXT).subarray(2)],
    ["X-GZip", zlib.gzipSync(TEXT)],
    ["deflate, identity, br", zlib.brotliCompressSync(zlib.deflateSync(TEXT))],
    ["gzip", Buffer.concat([zlib.gzipSync(TEXT.subarray(0, 9)), zlib.gzipSync(TEXT.subarray(9))])],
    ["gzip", Buffer.concat([zlib.gzipSync(TEXT), Buffer.alloc(5)])],
    ["none", TEXT],
    ["made-up", TEXT]
  ] as const)("undoes or passes %s (%#)", ([coding, body]) => expectAll(readings(coding, body), TEXT))

  it.live("decompresses a body too large to do synchronously", () => {
    const large = seededBytes(3_000_000).map((byte) => byte % 16)
    return expectAll(readings("gzip", zlib.gzipSync(large), get, 100_000), large)
  })

  it.live("takes an empty body under any label", () =>
    expectAll(readings("gzip", new Uint8Array(0)), new Uint8Array(0))
  )

  it.live.each(Object.entries(COMPRESSORS))("refuses %s that is false or cut short", ([name, compress]) =>
    Effect.forEach([TEXT, compress(TEXT).subarray(0, -3), compress(TEXT).subarray(0, 1)], (body) =>
      expectRefused(readings(name, body), "ContentEncoding")
    )
  )

  it.live("refuses plain text that starts like raw deflate", () =>
    expectRefused(readings("deflate", bytesOf(JSON.stringify({ id: 1, name: "a name" }, null, 2))), "ContentEncoding")
  )

  it.live("offers zstd only if it reads every frame, and otherwise leaves it compressed", () => {
    const frame = (byte: number) => [0x28, 0xb5, 0x2f, 0xfd, 0x20, 0x01, 0x09, 0x00, 0x00, byte]
    const body = Uint8Array.from([...frame(0x61), ...frame(0x62)])
    const [major = 0, minor = 0] = process.versions.node.split(".").map(Number)
    if (major === 24 && minor >= 24) expect(hasZstd).toBe(true)
    return expectAll(readings("zstd", body), hasZstd ? bytesOf("ab") : body)
  })

  it.live("refuses a tall stack of codings", () => expectRefused(readings("gzip,".repeat(6), TEXT), "ContentEncoding"))

  it.effect("holds a small body to maxContentLength once it is decompressed", () =>
    Effect.gen(function* () {
      const fake = FakeTransport.make({
        "*": { headers: { "Content-Encoding": "gzip" }, body: zlib.gzipSync("a".repeat(1000)) }
      })
      const send = (limit: number) =>
        Effect.provide(Client.send(Request.maxContentLength(Request.get("http://h.test"), limit)), fake.layer)
      expect((yield* send(1000)).body).toHaveLength(1000)
      expect(yield* Effect.flip(send(999))).toMatchObject({ reason: "BodyTooLarge" })
    })
  )

  it.live("stops a bomb at maxContentLength", () =>
    expectRefused(
      readings(
        "gzip, gzip",
        zlib.gzipSync(zlib.gzipSync(Buffer.alloc(50 << 20))),
        Request.maxContentLength(get, 2 << 20)
      ),
      "BodyTooLarge"
    )
  )

  it.live("gives the raw bytes on request", () =>
    expectAll(readings("gzip", zlib.gzipSync(TEXT), Request.decompress(get, false)), zlib.gzipSync(TEXT))
  )

  it.effect("keeps the server's headers, and claims no length for a stream that it decompresses", () =>
    Effect.gen(function* () {
      const response = yield* Client.open(get)
      expect([response.headers.get("content-encoding"), response.contentLength]).toEqual(["gzip", undefined])
    }).pipe(
      Effect.scoped,
      Effect.provide(
        FakeTransport.make(() => ({ headers: { "Content-Encoding": "gzip" }, body: zlib.gzipSync(TEXT) })).layer
      )
    )
  )

  it.effect("undoes a transfer coding", () =>
    Effect.map(Client.send(get), ({ body }) => expect(body).toEqual(TEXT)).pipe(
      Effect.provide(
        FakeTransport.make(() => ({ headers: { "Transfer-Encoding": "gzip, chunked" }, body: zlib.gzipSync(TEXT) }))
          .layer
      )
    )
  )

  it.effect("offers what it can undo, unless told otherwise", () =>
    Effect.gen(function* () {
      const fake = FakeTransport.make(() => ({}))
      const requests = [
        get,
        Request.decompress(get, false),
        Request.removeHeader(get, "accept-encoding"),
        Request.setHeader(get, "Range", "bytes=1-")
      ]
      yield* Effect.provide(Effect.forEach(requests, Client.send), fake.layer)
      const offers = fake.requests.map(({ headers }) => headers.get("accept-encoding"))
      expect(offers).toEqual([Object.keys(COMPRESSORS).join(", "), undefined, undefined, "identity"])
    })
  )
})
