import { Effect } from "effect"
import { Client, FetchTransport, Request, Response } from "effect-requests"

const hello = Effect.map(Client.send(Request.get("/hello")), Response.text)

void Effect.runPromise(Effect.provide(hello, FetchTransport.layer)).then(console.log)
