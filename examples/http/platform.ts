// Code that was written for Effect's own HttpClient runs unchanged on our sockets, and then on our fake.
import { Console, Effect, Layer } from "effect"
import { FakeTransport, PlatformHttpClient } from "effect-requests"
import { localServer, localTransport } from "../support/localServer.js"
import { nameOf } from "../support/v3/usersApi.js"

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

await Effect.runPromise(Effect.andThen(onSockets, onFake))
