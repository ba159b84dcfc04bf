// Never closes its transport, and has no timer to keep it alive.
import { Effect, ManagedRuntime } from "effect"
import { Client, NodeTransport, Request, Response } from "effect-requests"

const runtime = ManagedRuntime.make(NodeTransport.layerWith({ idleTimeout: "1 hour" }))
const client = Client.make({ baseUrl: process.argv[2], httpVersion: "2-prior-knowledge", timeout: Infinity })

for (const path of ["/0", "/1", "/2"]) {
  console.log(await runtime.runPromise(Effect.map(client.send(Request.get(path)), Response.text)))
}
