import { execFile } from "node:child_process"
import { randomBytes } from "node:crypto"
import { promisify } from "node:util"
import { createGunzip, gunzipSync, inflateSync } from "node:zlib"
import { expect } from "@effect/vitest"
import { Effect, Redacted, Schema, Stream } from "effect"
import {
  Body,
  Client,
  FakeTransport,
  FetchTransport,
  NodeTransport,
  Request,
  RequestSchema,
  Response,
  Retry
} from "effect-requests"
import { cassetteOver } from "../../support/cassettes.js"
import { it } from "../../support/effect/it.js"
import { seen } from "../../support/seen.js"
import { httpServer } from "../../support/servers/http.js"

const TEXT = "abc".repeat(1000)
const PUT = Request.put("http://a.test/")
const gzip = Request.compress("gzip")
const zipped = PUT.pipe(Request.bodyText(TEXT), gzip)
const unzipped = ({ body }: FakeTransport.Received) => gunzipSync(body).toString()
const sentOf = (request: Request.Request) => Effect.map(seen(request), (received) => received.request)

it.effect.each([
  zipped,
  PUT.pipe(gzip, Request.bodyText(TEXT)),
  zipped.pipe(Request.setHeader("Content-Length", TEXT.length), gzip)
])("compresses a body in memory once, and states its new length (%#)", (request) =>
  Effect.gen(function* () {
    const received = yield* seen(request)
    expect(unzipped(received)).toBe(TEXT)
    expect(Object.fromEntries(received.headers)).toMatchObject({
      "Content-Encoding": "gzip",
      "Content-Type": "text/plain; charset=utf-8",
      "Content-Length": String(received.body.length)
    })
  })
)

it.effect("has deflate too, and leaves an empty body alone", () =>
  Effect.gen(function* () {
    expect(inflateSync((yield* seen(Request.compress(zipped, "deflate"))).body).toString()).toBe(TEXT)
    expect((yield* seen(gzip(PUT))).headers.has("content-encoding")).toBe(false)
  })
)

it.effect("a request that was sent can be sent again, also with another body", () =>
  Effect.gen(function* () {
    const sent = yield* sentOf(zipped)
    expect(unzipped(yield* seen(sent))).toBe(TEXT)
    expect(unzipped(yield* seen(Request.bodyText(sent, "other")))).toBe("other")
  })
)

it.effect.each([
  [Request.compress(zipped, "br" as never), '"gzip" or "deflate"'],
  [Request.setHeader(zipped, "Content-Encoding", "gzip"), "sets Content-Encoding itself"],
  [Request.setUrl(zipped, "ftp://a.test/a"), "is for HTTP"],
  [Request.bodyJson(zipped, new Map()), "cannot be sent as JSON"],
  [Request.setBody(zipped, Body.stream(Stream.fail(new Error("broke")))), "source failed: broke"],
  [Request.setBody(zipped, Body.from(new Blob(["ab"]), { length: 3 })), "3 were declared"]
] as const)("fails with a clear error (%#)", ([request, message]) =>
  Effect.map(Effect.flip(seen(request)), (error) => expect(error.message).toContain(message))
)

it.live("goes with a retry and a 307, and is dropped with the body by a 303", () =>
  Effect.gen(function* () {
    const to = (status: number) => ({ status, headers: { Location: "/b" } })
    const fake = FakeTransport.make({ "*": [{ status: 503, headers: { "Retry-After": 0 } }, to(307), to(303), {}] })
    const request = Request.setBody(zipped, Body.from(new Blob([TEXT])))
    yield* Effect.provide(Client.use(Client.make(), Retry.transient()).send(request), fake.layer)
    expect(fake.requests.slice(0, 3).map(unzipped)).toEqual([TEXT, TEXT, TEXT])
    expect(fake.requests.map(({ headers }) => headers.get("content-encoding"))).toEqual([
      "gzip",
      "gzip",
      "gzip",
      undefined
    ])
  })
)

it.scopedLive.each([NodeTransport.layer, FetchTransport.layer])("streams to a server (%#)", (layer) =>
  Effect.gen(function* () {
    const { url } = yield* httpServer((request, response) => void request.pipe(createGunzip()).pipe(response))
    const chunks = Array.from({ length: 8 }, () => randomBytes(40_000))
    const request = Request.put(url).pipe(Request.setBody(Body.stream(Stream.fromIterable(chunks))), gzip)
    const { body } = yield* Effect.provide(Client.send(request), layer)
    expect(Buffer.concat(chunks).equals(body)).toBe(true)
  })
)

it.live("reads its source no faster than its output is taken", () =>
  Effect.gen(function* () {
    let reads = 0
    const source = new ReadableStream<Uint8Array>({
      pull: (to) => (++reads > 500 ? to.close() : to.enqueue(randomBytes(65_536)))
    })
    const client = Client.useEachHop(Client.make(), (request) =>
      Effect.as(Effect.orDie(Stream.runDrain(Stream.take(request.body.stream, 3))), Response.make(request))
    )
    yield* Effect.provide(client.send(Request.setBody(zipped, Body.from(source))), FakeTransport.make({}).layer)
    expect(reads).toBeLessThan(20)
  })
)

it.scopedLive("keeps secrets masked in errors, in curl and in a cassette, which replays it", () =>
  Effect.gen(function* () {
    const login = Request.bodyJson(zipped, { password: "hunter22-x9", word: Redacted.make("swordfish") })
    const cassette = yield* cassetteOver({ "*": { status: 400, body: "no hunter22-x9 swordfish" } })
    const send = Effect.flip(Client.filterStatusOk(Client.make()).send(login))
    const error = yield* cassette.record(send)
    expect(yield* cassette.replay(send)).toMatchObject({ status: 400 })
    for (const text of [error.message, Request.toCurl(login), Request.toCurl(error.request), cassette.text()]) {
      expect(text).toContain("redacted")
      expect(text).not.toMatch(/hunter22|swordfish/)
    }
  })
)

it.live("is printed as a pipe through gzip, before it is sent and after", () =>
  Effect.gen(function* () {
    for (const request of [zipped, yield* sentOf(zipped)]) {
      const [source = "", curl] = Request.toCurl(request).split(" | curl ")
      expect(curl).toMatch(/Content-Encoding: gzip.*--data-binary @-/)
      const { stdout } = yield* Effect.promise(() => promisify(execFile)("sh", ["-c", source], { encoding: "buffer" }))
      expect(gunzipSync(stdout).toString()).toBe(TEXT)
    }
  })
)

it.live("is stored with its plain body, in version 2", () =>
  Effect.gen(function* () {
    for (const request of [zipped, yield* sentOf(zipped)]) {
      const stored = Schema.encodeSync(RequestSchema.plain)(request)
      expect(stored).toMatchObject({ version: 2, compress: "gzip", body: { text: TEXT } })
      expect(unzipped(yield* seen(Schema.decodeSync(RequestSchema.plain)(stored)))).toBe(TEXT)
    }
  })
)
