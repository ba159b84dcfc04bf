// What newcomers get wrong. `loose` stands for JavaScript, where no compiler objects.
import { NodeFileSystem } from "@effect/platform-node"
import { describe, expect, it } from "@effect/vitest"
import { Effect, Schema, Stream } from "effect"
import type { FileSystem } from "../../src/effect/fileSystem.js"
import {
  Body,
  CircuitBreaker,
  Client,
  download,
  FakeTransport,
  getContent,
  getContentByLine,
  HttpCache,
  type Interceptor,
  Logging,
  Metrics,
  Ndjson,
  Pagination,
  postContent,
  RateLimit,
  Request,
  RequestPool,
  Response,
  Retry,
  Sse,
  type Transport,
  upload
} from "../../src/index.js"
import { fromResult } from "../support/effect/runtime.js"

const url = "http://api.test/a"
const loose = (value: unknown): never => value as never
const get = Request.get(url)
const post = (change: (request: Request.Request) => Request.Request) => Client.send(change(Request.post(url)))
const through = <E>(made: Effect.Effect<Interceptor.Interceptor<E>, unknown>) =>
  Effect.flatMap(made, (interceptor) => Client.use(Client.make(), interceptor).send(get))
const formData = new FormData()
formData.set("a", "1")
formData.set("file", new Blob(["b"]))

type Mistake = readonly [
  name: string,
  call: () => Effect.Effect<unknown, unknown, Transport | FileSystem>,
  advice: string
]

const mistakes: ReadonlyArray<Mistake> = [
  ["a URL for send", () => Client.send(loose(url)), "Request.get(url)"],
  ["fetch's Request for send", () => Client.send(loose(new globalThis.Request(url))), "Request.get(url)"],
  ["a URL for open", () => Effect.scoped(Client.open(loose(new URL(url)))), "Request.get(url)"],
  ["a URL for lines", () => Stream.runDrain(Client.lines(loose(url), undefined)), "Request.get(url)"],
  ["a URL for events", () => Stream.runDrain(Sse.events(loose(url), {})), "Request.get(url)"],
  ["a URL for NDJSON", () => Stream.runDrain(Ndjson.values(loose(url), Schema.Unknown)), "Request.get(url)"],
  ["a URL for pages", () => Stream.runDrain(Pagination.byLink(loose(url), {})), "Request.get(url)"],
  [
    "a URL for a job",
    () => Stream.runForEach(RequestPool.run([{ request: loose(url), opaque: 1 }]), ({ result }) => fromResult(result)),
    "Request.get(url)"
  ],
  ["a Request for a URL", () => getContent(loose(get)), "Client.send"],
  [
    "fetch's options",
    () => Client.send(Reflect.apply(Request.post, undefined, [url, { body: "a" }]) as Request.Request),
    "URL alone"
  ],
  ["a query as text", () => post(Request.appendQuery(loose("a=1"))), "must be a record"],
  ["a function as a parameter", () => post(Request.appendQuery({ a: loose(Date.now) })), "parameter a"],
  ["headers as lines", () => post(Request.setHeaders(loose(["A: 1"]))), "must be a record"],
  ["an object as a header", () => post(Request.setHeader("A", loose({}))), "header A"],
  ["an object as a client's header", () => Client.make({ headers: { A: loose({}) } }).send(get), "header A"],
  ["an array", () => postContent(url, loose([1, 2])), "Uint8Array"],
  ["params called JSON", () => postContent(url, { a: 1 }, "application/json"), "Body.json"],
  ["a web stream as a Stream", () => postContent(url, Body.stream(loose(new Blob([]).stream()))), "Body.from"],
  ["an object as a web body", () => postContent(url, Body.from(loose({ a: 1 }))), "Body.json"],
  ["FormData as a Body", () => post(Request.setBody(loose(formData))), "Body.from"],
  ["FormData as text", () => post(Request.bodyText(loose(formData))), "Body.from"],
  ["FormData as bytes", () => post(Request.bodyBytes(loose(formData))), "FormData to Body.from"],
  ["FormData as a Stream", () => postContent(url, Body.stream(loose(formData))), "FormData to Body.from"],
  ["FormData with a file as a urlencoded form", () => postContent(url, Body.form(loose(formData))), "Body.from"],
  ["FormData as a part", () => postContent(url, Body.multipart([{ name: "a", value: loose(formData) }])), "Body.from"],
  ["a type for FormData", () => postContent(url, Body.from(formData, { contentType: "a/b" })), "its own contentType"],
  ["a type in place of options", () => postContent(url, Body.from("a", loose("a/b"))), "options of Body.from"],
  ["a negative length", () => postContent(url, Body.from(new Blob([]), { length: -1 })), "count of bytes"],
  [
    "a transform that gives no Stream",
    () =>
      postContent(
        url,
        Body.transform(Body.text("a"), () => loose("b"))
      ),
    "no Effect Stream"
  ],
  ["a record as parts", () => postContent(url, Body.multipart(loose({ a: "1" }))), "{ name, value }"],
  ["a missing token", () => post(Request.bearerToken(loose(undefined))), "token of auth"],
  ["a missing password", () => post(Request.basicAuth("me", loose(undefined))), "password of auth"],
  [
    "username for user",
    () => Client.make({ auth: loose({ type: "basic", username: "a", password: "b" }) }).send(get),
    "user of auth"
  ],
  ["an authenticator that was not run", () => post(Request.authenticator(loose(Effect.void))), "run that"],
  ["an interceptor that was not run", () => through(Effect.succeed(loose(RateLimit.make({ limit: 1 })))), "run that"],
  ["baseURL", () => Client.make(loose({ baseURL: url })).send(Request.get("/a")), `no option "baseURL"`],
  ["a URL as a client's options", () => Client.make(loose(url)).send(get), "must be an object"],
  [
    "Node's TLS options",
    () => post(Request.tls(loose({ secureProtocol: "TLSv1_2_method" }))),
    `no option "secureProtocol"`
  ],
  ["a misspelt retry", () => through(Effect.succeed(Retry.transient(loose({ retries: 1 })))), `no option "retries"`],
  ["a count as Retry's options", () => through(Effect.succeed(Retry.transient(loose(5)))), "must be an object"],
  ["a misspelt rate", () => through(RateLimit.make(loose({ limit: 1, per: 5 }))), `no option "per"`],
  ["a misspelt breaker", () => through(CircuitBreaker.make(loose({ limit: 1 }))), `no option "limit"`],
  ["a misspelt log", () => through(Effect.succeed(Logging.interceptor(loose({ body: true })))), `no option "body"`],
  ["misspelt metrics", () => through(Effect.succeed(Metrics.interceptor(loose({ max: 1 })))), `no option "max"`],
  [
    "a misspelt cache",
    () => through(Effect.provide(HttpCache.make(loose({ ttl: 1 })), HttpCache.layerMemory())),
    `no option "ttl"`
  ],
  ["misspelt events", () => Stream.runDrain(Sse.events(get, loose({ retry: true }))), `no option "retry"`],
  ["misspelt pages", () => Stream.runDrain(Pagination.byLink(get, loose({ max: 1 }))), `no option "max"`],
  ["a misspelt checksum", () => download(url, "missing/file", loose({ sha256: "00" })), `no option "sha256"`],
  ["a misspelt upload", () => upload("missing/file", url, loose({ method: "POST" })), `no option "method"`],
  ["upload's arguments swapped", () => upload("ftp://me:hunter2@api.test/a", "a.txt"), "path of the file first"]
]

describe("a mistake is a typed error that says what to do, and nothing is sent", () => {
  for (const [name, call, advice] of mistakes) {
    it.effect(name, () =>
      Effect.gen(function* () {
        const fake = FakeTransport.make({ "*": {} })
        const error = yield* Effect.flip(Effect.provide(call(), [fake.layer, NodeFileSystem.layer]))
        expect(error).toMatchObject({ _tag: "RequestError", reason: "InvalidRequest" })
        expect(String(error)).toContain(advice)
        expect(String(error)).not.toContain("hunter2")
        expect(fake.requests).toEqual([])
      })
    )
  }
})

describe("a wrong reply does not pass for an empty 200", () => {
  const replies = [
    { statusCode: 404 },
    { id: 1 },
    { body: { id: 1 } },
    { headers: "A: 1" },
    "text",
    404,
    [],
    undefined,
    Promise.resolve({}),
    new globalThis.Response("a")
  ]
  it.effect.each(replies.map((reply) => ({ reply })))("$reply", ({ reply }) =>
    Effect.gen(function* () {
      const error = yield* Effect.flip(Effect.provide(Client.send(get), FakeTransport.make(() => loose(reply)).layer))
      expect(error.message).toContain("the fake's reply")
    })
  )
})

describe("what looks as if it should work, does", () => {
  const echo = FakeTransport.make(({ path, text, headers }) => ({ body: `${path} ${text} ${headers.get("a")}` })).layer
  const decode = (bytes: Uint8Array) => new TextDecoder().decode(bytes)

  it.effect("functions as the callbacks of map and forEach", () =>
    Effect.gen(function* () {
      const expected = ["/a  undefined", "/a  undefined"]
      expect((yield* Effect.forEach([url, url], getContent)).map(decode)).toEqual(expected)
      expect((yield* Effect.forEach([url, url].map(Request.get), Client.send)).map(Response.text)).toEqual(expected)
      const lines = Stream.flatten(Stream.fromIterable([url, url].map(getContentByLine)))
      expect([...(yield* Stream.runCollect(lines))]).toEqual(expected)
    }).pipe(Effect.provide(echo))
  )

  it.effect("web Headers and URLSearchParams, a null header and an undefined option", () =>
    Effect.gen(function* () {
      const client = Client.make(loose({ headers: new Headers({ a: "1" }), other: undefined }))
      const request = Request.post(url).pipe(
        Request.setHeaders({ a: null }),
        Request.bodyForm(new URLSearchParams("b=2"))
      )
      expect(Response.text(yield* client.send(request))).toBe("/a b=2 1")
    }).pipe(Effect.provide(echo))
  )

  it("a content type for bodyJson, as for its kin", () => {
    const type = "application/merge-patch+json"
    expect(Request.bodyJson(get, {}, type).body.contentType).toBe(type)
  })

  it.effect("and an open response that is not JSON says so", () =>
    Effect.gen(function* () {
      const error = yield* Effect.flip(Response.json(loose(yield* Client.open(get))))
      expect(error.message).toContain("the body is not JSON")
    }).pipe(Effect.scoped, Effect.provide(echo))
  )
})
