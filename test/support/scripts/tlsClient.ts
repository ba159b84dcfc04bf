// Makes one GET for each [url, tls] pair in the JSON of CALLS, and prints its status or its error's code.
import { Effect } from "effect"
import { Client, NodeTransport, Request } from "effect-requests"

const calls = JSON.parse(process.env.CALLS ?? "[]") as Array<[string, Request.TlsOptions]>

const outcomes = Effect.forEach(calls, ([url, tls]) =>
  Effect.match(Client.make({ tls, proxy: false }).send(Request.get(url)), {
    onSuccess: ({ status }) => status,
    onFailure: (error) => ("code" in error ? error.code : error.message)
  })
)
console.log(JSON.stringify(await Effect.runPromise(Effect.provide(outcomes, NodeTransport.layer))))
