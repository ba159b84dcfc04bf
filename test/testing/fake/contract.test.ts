import { Effect } from "effect"
import { Client, FakeTransport } from "effect-requests"
import { transportContract } from "../../support/contract.js"

transportContract("fake", (script) =>
  Effect.sync(() => ({ client: Client.make({ baseUrl: "http://fake.test" }), layer: FakeTransport.make(script).layer }))
)
