import * as Effect from "effect/Effect"
import { Client, NodeTransport, Request } from "effect-requests"

const { body } = await Effect.runPromise(
  Effect.provide(Client.send(Request.get(process.argv[2] ?? "")), NodeTransport.layer)
)
console.log(body.length)
