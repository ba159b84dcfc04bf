// What plain JavaScript can pass to bodies, the content helpers and the test transports.
import { NodeFileSystem } from "@effect/platform-node"
import { describe, expect } from "@effect/vitest"
import { Effect, Layer, Stream } from "effect"
import {
  Body,
  Cassette,
  Client,
  FakeTransport,
  FaultyTransport,
  getContent,
  postContent,
  Request
} from "effect-requests"
import { cassetteOver, replayFrom } from "../support/cassettes.js"
import { it } from "../support/effect/it.js"

const wrong = (value: unknown): never => value as never
const url = "http://h.test/"
const call = Client.send(Request.get(url))
const working = FakeTransport.make({ "*": {} }).layer

const expectRefusal = <R>(effect: Effect.Effect<unknown, Error, R>, reason: string, words: string) =>
  Effect.map(Effect.flip(effect), (error) => {
    expect(error).toMatchObject({ reason })
    expect(error.message).toContain(words)
  })

describe("a wrong argument is a typed error that names it", () => {
  it.effect.each<[string, () => Body.Body]>([
    ["the text", () => Body.text(wrong(null))],
    ["the bytes", () => Body.bytes(wrong("a"))],
    ["contentType", () => Body.text("a", wrong({ contentType: "a/b" }))],
    ["contentType", () => Body.json(1, wrong(2))],
    ["type function", () => Body.json(() => 1)],
    ["parameters", () => Body.form(wrong("a=1"))],
    ["no Effect Stream", () => Body.stream(wrong(undefined))],
    ["options of Body.stream", () => Body.stream(Stream.empty, wrong(null))],
    ["options of Body.stream", () => Body.stream(Stream.empty, wrong("a/b"))],
    ["list of parts", () => Body.multipart(wrong({ a: 1 }))],
    ["the part a", () => Body.multipart([{ name: "a", value: wrong(Body.text) }])],
    ["filename", () => Body.multipart([{ name: "a", value: "", filename: wrong(1) }])],
    ["Body.transform takes", () => Body.transform(Body.empty, wrong(undefined))],
    ["Body.transform takes", () => Body.transform(wrong("a"), (content) => content)],
    ["Body.transform takes", () => Body.transform((content) => content)(wrong(null))],
    ["no Effect Stream", () => Body.transform(Body.empty, () => wrong(undefined))]
  ])("for a Body: %s (%#)", ([words, make]) =>
    Effect.provide(expectRefusal(postContent(url, make()), "InvalidRequest", words), working)
  )

  it.effect("for Body.file and the content helpers", () =>
    Effect.gen(function* () {
      const file = Effect.flatMap(Body.file(wrong(undefined)), (body) => postContent(url, body))
      yield* expectRefusal(file, "InvalidRequest", "the path")
      yield* expectRefusal(postContent(url, wrong(null)), "InvalidRequest", "the content")
      yield* expectRefusal(postContent(url, wrong(Promise.resolve("a"))), "InvalidRequest", "the content")
      yield* expectRefusal(postContent(url, "a", wrong({})), "InvalidRequest", "Content-Type")
      yield* expectRefusal(getContent(url, wrong("a=1")), "InvalidRequest", "parameters")
      yield* expectRefusal(getContent(wrong(undefined)), "InvalidRequest", "the URL")
    }).pipe(Effect.provide([working, NodeFileSystem.layer]))
  )

  it.effect.each<[string, unknown]>([
    ["FakeTransport.make takes", undefined],
    ["FakeTransport.make takes", "GET /"],
    ["FakeTransport.make takes", [{ status: 200 }]],
    ["must be an object", { "*": null }],
    ["must be an object", () => undefined],
    ["status", { "*": { status: "404" } }],
    ["statusText", { "*": { statusText: 404 } }],
    ["delay", { "*": { delay: "soon" } }],
    ["failure", { "*": { failure: new Error("no") } }],
    ["failure", { "*": { failure: () => undefined } }],
    ["neither text nor bytes", { "*": { body: Stream.make(5) } }],
    ["call connectError", { "*": FakeTransport.connectError }],
    ["call timeoutError", { "*": FakeTransport.timeoutError }],
    ["call requestError", { "*": FakeTransport.requestError }]
  ])("for the fake: %s (%#)", ([words, answers]) => {
    const upload = postContent(url, Stream.make(Uint8Array.of(1)))
    return Effect.provide(expectRefusal(upload, "InvalidRequest", words), FakeTransport.make(wrong(answers)).layer)
  })

  it.effect.each<[string, unknown]>([
    ["options of FaultyTransport", undefined],
    ["options of FaultyTransport", 0.5],
    ["cutRate", { cutRate: {} }]
  ])("for FaultyTransport: %s (%#)", ([words, options]) =>
    expectRefusal(call, "InvalidRequest", words).pipe(
      Effect.provide(Layer.provide(FaultyTransport.layer(wrong(options)), working))
    )
  )

  it.effect.each<[string, unknown, unknown]>([
    ["path", undefined, {}],
    ["path", "", {}],
    ["options", "a.json", null],
    ["secrets", "a.json", { secrets: "one" }],
    ["secretNames", "a.json", { secretNames: [/a/] }],
    ["matchOn", "a.json", { matchOn: ["url"] }]
  ])("for a cassette: %s (%#)", ([words, path, options]) =>
    Effect.forEach([Cassette.record, Cassette.replay, Cassette.layer], (open) => {
      const layer = Layer.provide(open(wrong(path), wrong(options)), [working, NodeFileSystem.layer])
      return expectRefusal(Effect.provide(Effect.void, layer), "InvalidArgument", words)
    })
  )

  it.scoped("for a matchOn that gives no text or throws", () =>
    Effect.gen(function* () {
      const { path, record } = yield* cassetteOver({ "*": {} })
      yield* record(call)
      yield* expectRefusal(replayFrom(path, { matchOn: () => wrong(undefined) })(call), "InvalidArgument", "matchOn")
      const matchOn = ({ body }: Cassette.Matched) => (body === "" ? "" : String(JSON.parse(body)))
      yield* expectRefusal(replayFrom(path, { matchOn })(postContent(url, "{")), "InvalidRequest", "matchOn")
    })
  )
})
