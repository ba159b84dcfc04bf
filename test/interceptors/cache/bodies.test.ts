import { gzipSync } from "node:zlib"
import { describe, expect } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { Client, HttpCache, NodeTransport, Request, Response } from "effect-requests"
import { collect, collectText, sameBytes, seededBytes } from "../../support/samples/data.js"
import { provideToStream } from "../../support/effect/runtime.js"
import { it } from "../../support/effect/it.js"
import { rawServer } from "../../support/servers/http.js"
import { cached, FRESH, type Harness, page, textsOf } from "./harness.js"

const streamed = ({ client, fake }: Harness, request = page) => provideToStream(client.stream(request), fake.layer)
const range = (value: string) => Request.setHeader(page, "Range", value)

it.effect("a hit has the status, the headers in their order and case, and bytes of its own", () =>
  Effect.gen(function* () {
    const body = seededBytes(70_000)
    const kept: Array<[string, string]> = [
      ["x-B", "\xe9"],
      ["Cache-Control", "max-age=9"],
      ["X-b", "2"]
    ]
    const dropped = Object.entries({ Connection: "X-Hop", "X-Hop": "1", "Keep-Alive": "timeout=5" })
    const { send } = yield* cached({ status: 203, statusText: "Fine", headers: [...kept, ...dropped], body })
    for (const earlier of [yield* send(), yield* send()]) earlier.body.fill(0)
    const hit = yield* send()
    expect([hit.status, hit.statusText, hit.url, hit.contentLength]).toEqual([203, "Fine", page.url, 70_000])
    expect([...hit.headers]).toEqual([...kept, ["Age", "0"], ["Cache-Status", "effect-requests; hit"]])
    expect(sameBytes(hit.body, body)).toBe(true)
  })
)

it.effect("decoded and raw bodies are kept apart, and both keep Content-Encoding", () =>
  Effect.gen(function* () {
    const packed = new Uint8Array(gzipSync("plain"))
    const { send, fake } = yield* cached({ headers: { ...FRESH, "Content-Encoding": "gzip" }, body: packed })
    const raw = Request.decompress(page, false)
    yield* Effect.all([send(), send(raw)])
    const [decoded, undecoded] = [yield* send(), yield* send(raw)]
    expect([Response.text(decoded), decoded.headers.get("content-encoding")]).toEqual(["plain", "gzip"])
    expect(undecoded.body).toEqual(packed)
    expect(fake.requests).toHaveLength(2)
  })
)

it.effect("HEAD, a GET with a body and FTP are neither stored nor answered", () =>
  Effect.gen(function* () {
    const harness = yield* cached({ headers: FRESH })
    const others = [Request.setMethod(page, "HEAD"), Request.bodyText(page, "query"), Request.get("ftp://shop.test/a")]
    expect(yield* textsOf(harness, ...others, page, ...others, page)).toBe(" 2 3 4  6 7 4")
  })
)

it.effect("each hop of a redirect is cached by itself", () =>
  Effect.gen(function* () {
    const harness = yield* cached([
      { status: 302, headers: { ...FRESH, Location: "/b" }, body: "" },
      { headers: FRESH }
    ])
    expect(yield* collectText(streamed(harness))).toBe("2")
    const again = yield* harness.send()
    expect([Response.text(again), again.url, again.history.length]).toEqual(["2", "https://shop.test/b", 1])
  })
)

describe("ranges", () => {
  it.effect("one range is cut from a whole stored body", () =>
    Effect.gen(function* () {
      const harness = yield* cached([{ headers: { ...FRESH, "Content-Length": 6 }, body: "abcdef" }, { status: 416 }])
      const ranges = ["bytes=1-2", "bytes=4-", "bytes=-3", "bytes=5-99", "bytes=6-", "bytes=0-1,3-4"].map(range)
      expect(yield* textsOf(harness, page, ...ranges, page)).toBe("abcdef bc ef def f 2 3 abcdef")
      const { status, headers } = yield* harness.send(range("bytes=1-2"))
      expect([status, headers.get("content-range"), headers.get("content-length")]).toEqual([206, "bytes 1-2/6", "2"])
    })
  )

  it.effect("a range of a decoded body, or with If-Range, goes to the server", () =>
    Effect.gen(function* () {
      const part = { status: 206, headers: FRESH }
      const coded = yield* cached([{ headers: { ...FRESH, "Content-Encoding": "gzip" }, body: gzipSync("abc") }, part])
      expect(yield* textsOf(coded, page, range("bytes=0-0"), page)).toBe("abc 2 abc")
      const plain = yield* cached([{ headers: FRESH }, part])
      expect(yield* textsOf(plain, page, Request.setHeader(range("bytes=0-0"), "If-Range", '"a"'))).toBe("1 2")
    })
  )
})

describe("limits", () => {
  it.effect("maxContentLength holds for a stored body too, buffered or streamed", () =>
    Effect.gen(function* () {
      const harness = yield* cached({ headers: FRESH, body: "0123456789" })
      yield* harness.send()
      const limited = Request.maxContentLength(page, 9)
      expect(yield* Effect.flip(harness.send(limited))).toMatchObject({ reason: "BodyTooLarge" })
      expect(yield* Effect.flip(collect(streamed(harness, limited)))).toMatchObject({ reason: "BodyTooLarge" })
    })
  )

  const headerBytes = Object.entries(FRESH).flat().join("").length
  it.effect.each([
    ["buffered", 6, 1],
    ["buffered", 5, 2],
    ["streamed", 6, 1],
    ["streamed", 5, 2]
  ] as const)("6 %s bytes with room for %i make %i requests", ([mode, room, count]) =>
    Effect.gen(function* () {
      const reply = { headers: FRESH, body: Stream.make("abc", "def") }
      const harness = yield* cached(reply, { maxEntrySize: headerBytes + room })
      const read = mode === "buffered" ? harness.text() : collectText(streamed(harness))
      expect([yield* read, yield* read, harness.fake.requests.length]).toEqual(["abcdef", "abcdef", count])
    })
  )

  it.effect("maxEntrySize counts decoded bytes", () =>
    Effect.gen(function* () {
      const reply = { headers: { ...FRESH, "Content-Encoding": "gzip" }, body: gzipSync("a".repeat(5000)) }
      const { send, items } = yield* cached(reply, { maxEntrySize: 1000 })
      expect([(yield* send()).body.length, items.size]).toEqual([5000, 0])
    })
  )
})

describe("streams", () => {
  it.effect("chunks pass before the body ends, and a body that is abandoned is not stored", () =>
    Effect.gen(function* () {
      const harness = yield* cached({ headers: FRESH, body: Stream.concat(Stream.make("abc"), Stream.never) })
      expect(yield* collectText(Stream.take(streamed(harness), 1))).toBe("abc")
      expect(harness.items.size).toBe(0)
    })
  )

  it.effect("a body that is cut short fails, and is not stored", () =>
    Effect.gen(function* () {
      const harness = yield* cached({ headers: { ...FRESH, "Content-Length": 9 }, body: Stream.make("abc") })
      expect(yield* Effect.flip(collect(streamed(harness)))).toMatchObject({ reason: "Truncated" })
      expect(harness.items.size).toBe(0)
    })
  )

  it.effect("a hit comes in chunks of at most bufferSize", () =>
    Effect.gen(function* () {
      const harness = yield* cached([{ headers: FRESH, body: "abcde" }, {}])
      yield* harness.send()
      const chunks = yield* collect(streamed(harness, Request.bufferSize(page, 2)))
      expect(chunks.map(({ length }) => length)).toEqual([2, 2, 1])
    })
  )

  it.scoped("streamed revalidations share one real connection", () =>
    Effect.gen(function* () {
      const server = yield* rawServer(
        'HTTP/1.1 200 OK|ETag: "a"|Transfer-Encoding: chunked||2|ok|0||',
        'HTTP/1.1 304 Not Modified|ETag: "a"||'
      )
      const client = Client.useEachHop(Client.make(), yield* HttpCache.make())
      const read = collectText(client.stream(Request.get(server.url)))
      expect([yield* read, yield* read, yield* read]).toEqual(["ok", "ok", "ok"])
      expect([server.heads.length, server.sockets.length]).toEqual([3, 1])
    }).pipe(Effect.provide([NodeTransport.layer, HttpCache.layerMemory()]))
  )
})
