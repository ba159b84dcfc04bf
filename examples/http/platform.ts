// Code that was written for @effect/platform's HttpClient runs unchanged on our sockets, and then on our fake.
import { HttpApi, HttpApiClient, HttpApiEndpoint, HttpApiGroup, HttpApiSchema } from "@effect/platform"
import { Console, Effect, Layer, Schema } from "effect"
import { FakeTransport, PlatformHttpClient } from "effect-requests"
import { localServer, localTransport } from "../support/localServer.js"

class NoUser extends Schema.TaggedError<NoUser>()("NoUser", {}) {}

const api = HttpApi.make("api").add(
  HttpApiGroup.make("users").add(
    HttpApiEndpoint.get("find")`/users/${HttpApiSchema.param("id", Schema.NumberFromString)}`
      .addSuccess(Schema.Struct({ name: Schema.String }))
      .addError(NoUser, { status: 404 })
  )
)

const nameOf = (baseUrl: string, id: number) =>
  HttpApiClient.make(api, { baseUrl }).pipe(
    Effect.flatMap((client) => client.users.find({ path: { id } })),
    Effect.map(({ name }) => name),
    Effect.catchTag("NoUser", () => Effect.succeed("nobody"))
  )

const onSockets = Effect.gen(function* () {
  const base = yield* localServer(({ url }, response) => {
    const [status, body] = url === "/users/1" ? [200, { name: "from a server" }] : [404, { _tag: "NoUser" }]
    response.writeHead(status, { "Content-Type": "application/json" }).end(JSON.stringify(body))
  })
  yield* Console.log("user 1:", yield* nameOf(base, 1))
  yield* Console.log("user 2:", yield* nameOf(base, 2))
}).pipe(Effect.scoped, Effect.provide(Layer.provide(PlatformHttpClient.layer, localTransport)))

const fake = FakeTransport.make({ "GET /users/:id": (_, { id }) => ({ json: { name: `number ${id} from memory` } }) })

const onFake = nameOf("https://example.org", 3).pipe(
  Effect.flatMap((name) => Console.log("user 3:", name)),
  Effect.provide(Layer.provide(PlatformHttpClient.layer, fake.layer))
)

await Effect.runPromise(Effect.zipRight(onSockets, onFake))
