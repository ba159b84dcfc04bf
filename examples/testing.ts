// One function, tested three ways: on the fake, under injected faults, and on a cassette of real traffic.
import { readFileSync } from "node:fs"
import { NodeFileSystem } from "@effect/platform-node"
import { Console, Effect, Layer } from "effect"
import { Cassette, Client, FakeTransport, FaultyTransport, Request, Response } from "effect-requests"
import { localServer, localTransport } from "./support/localServer.js"
import { tempDirectory } from "./support/tempDirectory.js"

const greeting = (base: string, token: string) =>
  Request.get(`${base}/greeting`).pipe(
    Request.bearerToken(token),
    Client.send,
    Effect.flatMap(Response.filterStatusOk),
    Effect.map((response) => Response.text(response)),
    Effect.retry({ times: 10 })
  )

const onFake = Effect.gen(function* () {
  const fake = FakeTransport.make({
    "GET /greeting": [FakeTransport.connectError(), { status: 503 }, { body: "hello" }]
  })
  const text = yield* Effect.provide(greeting("https://example.org", "any"), fake.layer)
  yield* fake.assertAllUsed
  yield* Console.log(`fake: ${text} after ${fake.requests.length} requests`)
})

const underFaults = Effect.gen(function* () {
  const fake = FakeTransport.make({ "GET /greeting": { body: "hello" } })
  const faulty = Layer.provide(FaultyTransport.layer({ seed: 1, resetRate: 0.2, cutRate: 0.2 }), fake.layer)
  const texts = yield* Effect.provide(Effect.replicateEffect(greeting("https://example.org", "any"), 20), faulty)
  yield* Console.log(`faults: ${texts.length} greetings took ${fake.requests.length} requests`)
})

const onCassette = Effect.gen(function* () {
  const path = `${yield* tempDirectory}/greeting.json`

  const base = yield* localServer(({ headers }, response) => response.end(`hello, ${headers.authorization}`)).pipe(
    Effect.tap((url) =>
      Effect.provide(greeting(url, "real-token"), Layer.provide(Cassette.record(path), localTransport))
    ),
    Effect.scoped
  )
  // The server is gone now, and the token need not be the real one.
  yield* Console.log(`cassette: ${yield* Effect.provide(greeting(base, "stand-in"), Cassette.replay(path))}`)
  yield* Console.log(readFileSync(path, "utf8"))
}).pipe(Effect.scoped, Effect.provide(NodeFileSystem.layer))

await Effect.runPromise(Effect.all([onFake, underFaults, onCassette]))
