import { createReadStream } from "node:fs"
import { PassThrough, Readable } from "node:stream"
import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import {
  Body,
  Client,
  FakeTransport,
  FetchTransport,
  NodeTransport,
  postContent,
  Request,
  RequestSchema,
  Response,
  Retry
} from "effect-requests"
import { cassetteOver } from "../../support/cassettes.js"
import { it } from "../../support/effect/it.js"
import { seen } from "../../support/seen.js"
import { eventually, httpServer } from "../../support/servers/http.js"

const BINARY = "application/octet-stream"
const abc = () => new TextEncoder().encode("abc")
const put = (body: Body.Body, url = "http://a.test/") => Request.setBody(Request.put(url), body)

const fieldsOf = (body: Uint8Array, type: string | undefined) =>
  Effect.promise(async () => {
    const form = await new globalThis.Response(body.slice(), { headers: { "Content-Type": type ?? "" } }).formData()
    return Promise.all(
      Array.from(form, async ([name, value]) =>
        typeof value === "string" ? [name, value] : [name, await value.text(), value.name, value.type]
      )
    )
  })

const application = () => {
  const form = new FormData()
  form.append("note", "a\nb")
  form.append("cv", new File(["é"], "résumé.txt", { type: "text/plain" }))
  return form
}
const APPLICATION = [
  ["note", "a\r\nb"],
  ["cv", "é", "résumé.txt", "text/plain"]
]

async function* mixed() {
  yield await Promise.resolve("a")
  yield Uint8Array.of(98).buffer
  yield Buffer.from("c")
}

it.effect.each<[string, () => Body.Source, string, string | undefined]>([
  ["an ArrayBuffer", () => abc().buffer, BINARY, "3"],
  ["a view", () => new DataView(new TextEncoder().encode("-abc-").buffer, 1, 3), BINARY, "3"],
  ["a Blob", () => new Blob(["a", "bc"]), BINARY, "3"],
  ["a File", () => new File(["abc"], "a.csv", { type: "text/csv" }), "text/csv", "3"],
  ["a ReadableStream", () => new Blob(["abc"]).stream(), BINARY, undefined],
  ["a Readable", () => Readable.from(["a", "bc"]), BINARY, undefined],
  ["a generator", mixed, BINARY, undefined]
])("sends %s, also as content", ([, source, type, length]) =>
  Effect.gen(function* () {
    const fake = FakeTransport.make(() => ({}))
    yield* Effect.provide(Client.send(put(Body.from(source()))), fake.layer)
    yield* Effect.provide(postContent("http://a.test", source()), fake.layer)
    const got = fake.requests.map(({ text, headers }) => [
      text,
      headers.get("content-type"),
      headers.get("content-length")
    ])
    expect(got).toEqual([
      ["abc", type, length],
      ["abc", type, length]
    ])
  })
)

it.effect("takes a stream's type and length, and holds it to that length", () =>
  Effect.gen(function* () {
    const { headers } = yield* seen(put(Body.from(mixed(), { contentType: "a/b", length: 3 })))
    expect([headers.get("content-type"), headers.get("content-length")]).toEqual(["a/b", "3"])
    expect(yield* Effect.flip(seen(put(Body.from(mixed(), { length: 4 }))))).toMatchObject({ reason: "BodySource" })
  })
)

it.effect("takes Blobs, buffers and streams as parts", () =>
  Effect.gen(function* () {
    const file = new File(["f"], "f.png", { type: "image/png" })
    const form = Body.multipart([
      { name: "file", value: file },
      { name: "body", value: Body.from(file), filename: "g.png" },
      { name: "blob", value: new Blob(["b"]) },
      { name: "buffer", value: abc().buffer },
      { name: "stream", value: mixed(), filename: "s" }
    ])
    const { body, headers } = yield* seen(put(form))
    expect(yield* fieldsOf(body, headers.get("content-type"))).toEqual([
      ["file", "f", "f.png", "image/png"],
      ["body", "f", "g.png", "image/png"],
      ["blob", "b", "blob", BINARY],
      ["buffer", "abc"],
      ["stream", "abc", "s", BINARY]
    ])
  })
)

it.scopedLive.each([NodeTransport.layer, FetchTransport.layer])(
  "sends FormData to a server, with its length (%#)",
  (layer) =>
    Effect.gen(function* () {
      const { url } = yield* httpServer((request, response) => {
        response.setHeader("Content-Type", request.headers["content-type"] ?? "")
        request.pipe(response.setHeader("Stated", request.headers["content-length"] ?? ""))
      })
      const { body, headers } = yield* Effect.provide(Client.send(put(Body.from(application()), url)), layer)
      expect(yield* fieldsOf(body, headers.get("content-type"))).toEqual(APPLICATION)
      expect(headers.get("stated")).toBe(String(body.length))
    })
)

it.live("sends a Blob again for a retry and a redirect, but never a stream", () =>
  Effect.gen(function* () {
    const moved = { status: 307, headers: { Location: "/b" } }
    const busy = { status: 503, headers: { "Retry-After": 0 } }
    const fake = FakeTransport.make({ "*": [busy, moved, {}, busy, moved] })
    const send = (source: Body.Source) =>
      Effect.provide(Client.use(Client.make(), Retry.transient()).send(put(Body.from(source))), fake.layer)
    expect((yield* send(new Blob(["abc"]))).status).toBe(200)
    expect((yield* send(mixed())).status).toBe(503)
    expect(yield* Effect.flip(send(mixed()))).toMatchObject({ reason: "BodyNotReplayable" })
    expect(fake.requests.map(({ text }) => text)).toEqual(Array(5).fill("abc"))
  })
)

it.live("fails for a source that is used up, broken or not bytes, and never sends it as empty", () =>
  Effect.gen(function* () {
    const [generator, ended] = [mixed(), Readable.from(["a"]).resume()]
    yield* seen(put(Body.from(generator)))
    const missing = createReadStream(new URL("missing", import.meta.url))
    const bodies = [generator, ended, missing, Readable.from([{}])].map((source) => Body.from(source))
    yield* eventually(() => ended.readableEnded && missing.closed)
    const errors = yield* Effect.forEach(bodies, (body) => Effect.flip(seen(put(body))))
    expect(errors.map(({ description }) => /read already|ENOENT|other than/.exec(description)?.[0])).toEqual([
      "read already",
      "read already",
      "ENOENT",
      "other than"
    ])
  })
)

it.live("frees a source that is stuck when the request ends", () =>
  Effect.gen(function* () {
    let isCancelled = false
    const web = new ReadableStream<Uint8Array>({ cancel: () => void (isCancelled = true) })
    const node = new PassThrough()
    for (const [source, isRead] of [
      [web, () => web.locked],
      [node, () => node.listenerCount("readable") > 0]
    ] as const) {
      yield* Effect.race(seen(put(Body.from(source))), eventually(isRead))
    }
    yield* eventually(() => isCancelled && node.destroyed)
  })
)

it.scopedLive("FormData is replayed from a cassette, and stored or printed if it has only text", () =>
  Effect.gen(function* () {
    const cassette = yield* cassetteOver({ "*": { body: "ok" } })
    const send = Effect.suspend(() => Effect.map(Client.send(put(Body.from(application()))), Response.text))
    expect([yield* cassette.record(send), yield* cassette.replay(send)]).toEqual(["ok", "ok"])

    const store = (form: FormData) => JSON.stringify(Schema.encodeSync(RequestSchema.plain)(put(Body.from(form))))
    expect(() => store(application())).toThrow("a Blob")
    const login = new FormData()
    login.set("password", "hunter22")
    expect(store(login)).toContain("multipart/form-data")
    expect(Request.toCurl(put(Body.from(login)))).not.toContain("hunter22")
  })
)
