// Real HttpApi and RPC clients against real servers, on our sockets and then, to compare, on Effect's own.
import { createServer } from "node:http"
import { inspect } from "node:util"
import { NodeHttpClient, NodeHttpServer } from "@effect/platform-node"
import { describe, expect, it } from "@effect/vitest"
import { Context, Deferred, Effect, Fiber, FileSystem, Layer, Redacted, Schema, Stream } from "effect"
import { HttpBody, HttpClient, HttpRouter, HttpServer, HttpServerResponse, Multipart, UrlParams } from "effect/http"
import { HttpApi, HttpApiBuilder, HttpApiClient, HttpApiEndpoint, HttpApiGroup, HttpApiSchema } from "effect/http-api"
import { Rpc, RpcClient, RpcGroup, RpcSerialization, RpcServer } from "effect/rpc"
import { Client, FakeTransport, NodeTransport, PlatformHttpClient } from "effect-requests"
import { spansOf } from "../../../support/effect/httpClient.js"

class NoUser extends Schema.TaggedError<NoUser>()("NoUser", { id: Schema.Number }) {}
const User = Schema.Struct({ name: Schema.String, born: Schema.Date })
const Upload = Schema.Struct({ note: Schema.String, file: Multipart.SingleFileSchema })
const Text = Schema.String.pipe(HttpApiSchema.asText())
const Bytes = Schema.Uint8Array.pipe(HttpApiSchema.asUint8Array())

const api = HttpApi.make("api").add(
  HttpApiGroup.make("all", { topLevel: true }).add(
    HttpApiEndpoint.get("find", "/users/:id", {
      params: { id: Schema.Number },
      query: { tags: Schema.Array(Schema.String) },
      headers: { "x-tenant": Schema.String },
      success: Schema.String,
      error: NoUser.pipe(HttpApiSchema.status(404))
    }),
    HttpApiEndpoint.post("json", "/json", { payload: User, success: User.pipe(HttpApiSchema.status(201)) }),
    HttpApiEndpoint.post("form", "/form", { payload: User.pipe(HttpApiSchema.asFormUrlEncoded()), success: User }),
    HttpApiEndpoint.put("text", "/text", { payload: Text, success: Text }),
    HttpApiEndpoint.patch("bytes", "/bytes", { payload: Bytes, success: Bytes }),
    HttpApiEndpoint.post("upload", "/upload", {
      payload: Upload.pipe(HttpApiSchema.asMultipart()),
      success: Schema.String
    }),
    HttpApiEndpoint.delete("remove", "/remove"),
    HttpApiEndpoint.post("pipe", "/pipe"),
    HttpApiEndpoint.get("hang", "/hang")
  )
)

const listen = <E, R>(routes: Layer.Layer<never, E, R>) =>
  HttpRouter.serve(routes, { disableLogger: true, disableListenLog: true }).pipe(
    Layer.provideMerge(NodeHttpServer.layer(createServer, { host: "127.0.0.1", port: 0 })),
    Layer.build,
    Effect.map((context) => HttpServer.formatAddress(Context.get(context, HttpServer.HttpServer).address))
  )

const serveApi = Effect.gen(function* () {
  const [started, stopped] = [yield* Deferred.make<void>(), yield* Deferred.make<void>()]
  const handlers = HttpApiBuilder.group(api, "all", (all) =>
    all
      .handle("find", ({ params: { id }, query, headers }) =>
        id === 1 ? Effect.succeed(`${headers["x-tenant"]}: ${query.tags.join("|")}`) : Effect.fail(new NoUser({ id }))
      )
      .handle("json", ({ payload }) => Effect.succeed(payload))
      .handle("form", ({ payload }) => Effect.succeed(payload))
      .handle("text", ({ payload }) => Effect.succeed(payload))
      .handle("bytes", ({ payload }) => Effect.succeed(payload))
      .handle("upload", ({ payload: { note, file } }) =>
        Effect.flatMap(FileSystem.FileSystem, (fs) => fs.readFileString(file.path)).pipe(
          Effect.map((content) => `${note} ${file.name} ${content}`),
          Effect.orDie
        )
      )
      .handle("remove", () => Effect.void)
      .handleRaw("pipe", ({ request }) =>
        Effect.map(Effect.orDie(Stream.runCollect(request.stream)), (chunks) =>
          HttpServerResponse.stream(Stream.fromIterable(chunks))
        )
      )
      .handle("hang", () =>
        Effect.andThen(Deferred.succeed(started, undefined), Effect.never).pipe(
          Effect.onInterrupt(() => Deferred.succeed(stopped, undefined))
        )
      )
  )
  const baseUrl = yield* listen(Layer.provide(HttpApiBuilder.layer(api), handlers))
  return { baseUrl, started, stopped, client: yield* HttpApiClient.make(api, { baseUrl }) }
})

const rpcs = RpcGroup.make(
  Rpc.make("Find", { payload: { id: Schema.Number }, success: User, error: NoUser }),
  Rpc.make("Count", { payload: { to: Schema.Number }, success: Schema.Number, stream: true }),
  Rpc.make("Watch", { success: Schema.String, stream: true })
)

const serveRpc = Effect.gen(function* () {
  const [seen, stopped] = [yield* Deferred.make<void>(), yield* Deferred.make<void>()]
  const handlers = rpcs.toLayer({
    Find: ({ id }) => (id === 1 ? Effect.succeed({ name: "Zoë", born: new Date(0) }) : Effect.fail(new NoUser({ id }))),
    Count: ({ to }) => Stream.rechunk(Stream.range(1, to), 100),
    Watch: () =>
      Stream.make("first").pipe(
        Stream.concat(Stream.fromEffect(Effect.as(Deferred.await(seen), "second"))),
        Stream.concat(Stream.never),
        Stream.ensuring(Deferred.succeed(stopped, undefined))
      )
  })
  const server = RpcServer.layerHttp({ group: rpcs, path: "/rpc", protocol: "http" })
  const url = `${yield* listen(Layer.provide(server, [handlers, RpcSerialization.layerNdjson]))}/rpc`
  const protocol = yield* Layer.build(Layer.provide(RpcClient.layerProtocolHttp({ url }), RpcSerialization.layerNdjson))
  return { seen, stopped, client: yield* Effect.provide(RpcClient.make(rpcs), protocol) }
})

describe.each([
  ["PlatformHttpClient", Layer.provide(PlatformHttpClient.layer, NodeTransport.layer)],
  ["NodeHttpClient", NodeHttpClient.layerNodeHttp]
])("on %s", (_, layer) => {
  it.live("HttpApiClient sends and receives every kind of body", () =>
    Effect.gen(function* () {
      const { client } = yield* serveApi
      const user = { name: "Zoë & co", born: new Date(0) }
      const bytes = Uint8Array.from({ length: 300_000 }, (_, index) => index % 251)
      const form = new FormData()
      form.append("note", "née")
      form.append("file", new File(["content"], "a.txt"))

      expect(yield* client.json({ payload: user })).toEqual(user)
      expect(yield* client.form({ payload: user })).toEqual(user)
      expect(yield* client.text({ payload: "héllo" })).toBe("héllo")
      expect(Buffer.compare(yield* client.bytes({ payload: bytes }), bytes)).toBe(0)
      expect(yield* client.upload({ payload: form })).toBe("née a.txt content")
      expect((yield* client.remove({ responseMode: "response-only" })).status).toBe(204)
    }).pipe(Effect.provide(layer))
  )

  it.live("HttpApiClient sends paths, queries and headers, and decodes the API's own errors", () =>
    Effect.gen(function* () {
      const { client } = yield* serveApi
      const find = (id: number) =>
        client.find({ params: { id }, query: { tags: ["a b", "c&d"] }, headers: { "x-tenant": "acme" } })
      expect(yield* find(1)).toBe("acme: a b|c&d")
      expect(yield* Effect.flip(find(2))).toMatchObject({ _tag: "NoUser", id: 2 })
    }).pipe(Effect.provide(layer))
  )

  it.live("HttpClient streams both ways", () =>
    Effect.gen(function* () {
      const { baseUrl } = yield* serveApi
      const body = HttpBody.stream(Stream.map(Stream.range(1, 50), (n) => new Uint8Array(20_000).fill(n)))
      const response = yield* HttpClient.post(`${baseUrl}/pipe#end`, { body, urlParams: { a: "1" } })
      const sum = yield* Stream.runFold(
        response.stream,
        () => 0,
        (total, chunk) => chunk.reduce((a, b) => a + b, total)
      )
      expect([sum, response.url]).toEqual([20_000 * 1275, `${baseUrl}/pipe?a=1`])
    }).pipe(Effect.provide(layer))
  )

  it.live("HttpApiClient interrupts the server's handler when it is interrupted, and carries on", () =>
    Effect.gen(function* () {
      const { client, started, stopped } = yield* serveApi
      const call = yield* Effect.forkChild(client.hang())
      yield* Deferred.await(started)
      yield* Fiber.interrupt(call)
      yield* Deferred.await(stopped)
      expect(yield* client.text({ payload: "after" })).toBe("after")
    }).pipe(Effect.provide(layer))
  )

  it.live("RPC gives results, errors and whole streams", () =>
    Effect.gen(function* () {
      const { client } = yield* serveRpc
      expect(yield* client.Find({ id: 1 })).toEqual({ name: "Zoë", born: new Date(0) })
      expect(yield* Effect.flip(client.Find({ id: 2 }))).toMatchObject({ _tag: "NoUser", id: 2 })
      expect(yield* Stream.runCollect(client.Count({ to: 2000 }))).toEqual(
        Array.from({ length: 2000 }, (_, n) => n + 1)
      )
    }).pipe(Effect.provide(layer))
  )

  it.live("RPC gives a stream's items as they come, and stops the server's stream when it is left", () =>
    Effect.gen(function* () {
      const { client, seen, stopped } = yield* serveRpc
      const items = client.Watch().pipe(
        Stream.tap(() => Deferred.succeed(seen, undefined)),
        Stream.take(2)
      )
      expect(yield* Stream.runCollect(items)).toEqual(["first", "second"])
      yield* Deferred.await(stopped)
    }).pipe(Effect.provide(layer))
  )
})

describe("what HttpClient hides in a URL", () => {
  const secret = "Zx81kq77mm40"
  const fake = FakeTransport.make({ "*": FakeTransport.connectError() })
  const layer = Layer.provide(PlatformHttpClient.layerWith({ client: Client.make() }), fake.layer)
  const vault = HttpApi.make("vault").add(
    HttpApiGroup.make("all", { topLevel: true }).add(
      HttpApiEndpoint.get("open", "/vaults/:code", { params: { code: Schema.RedactedFromValue(Schema.String) } })
    )
  )

  it.effect.each<[string, Effect.Effect<unknown, Error, HttpClient.HttpClient>]>([
    ["a Redacted parameter", HttpClient.get("http://a.test/", { urlParams: { pin: Redacted.make(secret) } })],
    [
      "a named parameter",
      Effect.provideService(HttpClient.get(`http://a.test/?pin=${secret}`), UrlParams.CurrentRedactedNames, ["pin"])
    ],
    [
      "a Redacted part of a path",
      Effect.flatMap(HttpApiClient.make(vault, { baseUrl: "http://a.test" }), (client) =>
        client.open({ params: { code: Redacted.make(secret) } })
      )
    ]
  ])("stays hidden: %s", ([, call]) =>
    Effect.gen(function* () {
      const error = yield* Effect.flip(call)
      const spans = yield* spansOf(Effect.flip(call))
      expect(fake.requests.at(-1)?.url).toContain(secret)
      const printed = [error.message, String(error.cause), JSON.stringify(error), inspect(error, { depth: 9 })]
      expect(JSON.stringify([printed, spans.map(({ attributes }) => [...attributes])])).not.toContain(secret)
    }).pipe(Effect.provide(layer))
  )
})
