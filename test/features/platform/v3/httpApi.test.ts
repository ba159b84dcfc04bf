// A real HttpApiClient against a real HttpApi server, on our sockets and then, to compare, on @effect/platform-node's.
import { createServer } from "node:http"
import {
  FileSystem,
  HttpApi,
  HttpApiBuilder,
  HttpApiClient,
  HttpApiEndpoint,
  HttpApiGroup,
  HttpApiSchema,
  HttpBody,
  HttpClient,
  HttpServer,
  HttpServerResponse,
  Multipart
} from "@effect/platform"
import { NodeHttpClient, NodeHttpServer } from "@effect/platform-node"
import { describe, expect, it } from "@effect/vitest"
import { Context, Deferred, Effect, Fiber, Layer, Schema, Stream } from "effect"
import { NodeTransport, PlatformHttpClient } from "effect-requests"

class NoUser extends Schema.TaggedError<NoUser>()("NoUser", { id: Schema.Number }) {}
const User = Schema.Struct({ name: Schema.String, born: Schema.Date })
const Upload = Schema.Struct({ note: Schema.String, file: Multipart.SingleFileSchema })

const api = HttpApi.make("api").add(
  HttpApiGroup.make("all", { topLevel: true })
    .add(
      HttpApiEndpoint.get("find")`/users/${HttpApiSchema.param("id", Schema.NumberFromString)}`
        .setUrlParams(Schema.Struct({ tags: Schema.Array(Schema.String) }))
        .setHeaders(Schema.Struct({ "x-tenant": Schema.String }))
        .addSuccess(Schema.String)
        .addError(NoUser, { status: 404 })
    )
    .add(HttpApiEndpoint.post("json", "/json").setPayload(User).addSuccess(User, { status: 201 }))
    .add(
      HttpApiEndpoint.post("form", "/form")
        .setPayload(HttpApiSchema.withEncoding(User, { kind: "UrlParams" }))
        .addSuccess(User)
    )
    .add(HttpApiEndpoint.put("text", "/text").setPayload(HttpApiSchema.Text()).addSuccess(HttpApiSchema.Text()))
    .add(
      HttpApiEndpoint.patch("bytes", "/bytes")
        .setPayload(HttpApiSchema.Uint8Array())
        .addSuccess(HttpApiSchema.Uint8Array())
    )
    .add(
      HttpApiEndpoint.post("upload", "/upload").setPayload(HttpApiSchema.Multipart(Upload)).addSuccess(Schema.String)
    )
    .add(HttpApiEndpoint.del("remove", "/remove"))
    .add(HttpApiEndpoint.post("pipe", "/pipe"))
    .add(HttpApiEndpoint.get("hang", "/hang"))
)

const serve = Effect.gen(function* () {
  const [started, stopped] = [yield* Deferred.make<void>(), yield* Deferred.make<void>()]
  const handlers = HttpApiBuilder.group(api, "all", (all) =>
    all
      .handle("find", ({ path: { id }, urlParams, headers }) =>
        id === 1 ? Effect.succeed(`${headers["x-tenant"]}: ${urlParams.tags.join("|")}`) : new NoUser({ id })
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
          HttpServerResponse.stream(Stream.fromChunk(chunks))
        )
      )
      .handle("hang", () =>
        Effect.zipRight(Deferred.succeed(started, undefined), Effect.never).pipe(
          Effect.onInterrupt(() => Deferred.succeed(stopped, undefined))
        )
      )
  )
  const context = yield* Layer.build(
    HttpApiBuilder.serve().pipe(
      Layer.provide(HttpApiBuilder.api(api)),
      Layer.provide(handlers),
      Layer.provideMerge(NodeHttpServer.layer(createServer, { host: "127.0.0.1", port: 0 }))
    )
  )
  const baseUrl = HttpServer.formatAddress(Context.get(context, HttpServer.HttpServer).address)
  return { baseUrl, started, stopped, client: yield* HttpApiClient.make(api, { baseUrl }) }
})

describe.each([
  ["PlatformHttpClient", Layer.provide(PlatformHttpClient.layer, NodeTransport.layer)],
  ["NodeHttpClient", NodeHttpClient.layer]
])("HttpApiClient on %s", (_, layer) => {
  it.scopedLive("sends and receives every kind of body", () =>
    Effect.gen(function* () {
      const { client } = yield* serve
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
      expect((yield* client.remove({ withResponse: true }))[1].status).toBe(204)
    }).pipe(Effect.provide(layer))
  )

  it.scopedLive("sends paths, queries and headers, and decodes the API's own errors", () =>
    Effect.gen(function* () {
      const { client } = yield* serve
      const find = (id: number) =>
        client.find({ path: { id }, urlParams: { tags: ["a b", "c&d"] }, headers: { "x-tenant": "acme" } })
      expect(yield* find(1)).toBe("acme: a b|c&d")
      expect(yield* Effect.flip(find(2))).toEqual(new NoUser({ id: 2 }))
    }).pipe(Effect.provide(layer))
  )

  it.scopedLive("streams both ways", () =>
    Effect.gen(function* () {
      const { baseUrl } = yield* serve
      const body = HttpBody.stream(Stream.map(Stream.range(1, 50), (n) => new Uint8Array(20_000).fill(n)))
      const response = yield* HttpClient.post(`${baseUrl}/pipe`, { body })
      const sum = yield* Stream.runFold(response.stream, 0, (total, chunk) => chunk.reduce((a, b) => a + b, total))
      expect(sum).toBe(20_000 * 1275)
    }).pipe(Effect.provide(layer))
  )

  it.scopedLive("interrupts the server's handler when it is interrupted, and carries on", () =>
    Effect.gen(function* () {
      const { client, started, stopped } = yield* serve
      const call = yield* Effect.fork(client.hang())
      yield* started
      yield* Fiber.interrupt(call)
      yield* stopped
      expect(yield* client.text({ payload: "after" })).toBe("after")
    }).pipe(Effect.provide(layer))
  )
})
