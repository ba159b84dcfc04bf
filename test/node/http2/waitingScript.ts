// With no timeout at all, a request waits for the place of a stream that was reset. Only it keeps the process alive.
import { Duration, Effect } from "effect"
import { Client, NodeTransport, Request, Response } from "effect-requests"

const client = Client.make({ baseUrl: process.argv[2], httpVersion: "2-prior-knowledge", timeout: Duration.infinity })

const program = Effect.gen(function* () {
  yield* Effect.scoped(client.open(Request.get("/abandoned")))
  return Response.text(yield* client.send(Request.get("/next")))
})

console.log(await Effect.runPromise(Effect.provide(program, NodeTransport.layer)))
