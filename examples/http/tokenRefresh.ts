// Fifty fibers find that their token has expired, and between them cause one refresh.
import type { RequestListener } from "node:http"
import { Console, Effect, Redacted, Schema } from "effect"
import { Auth, Client, Request, Response } from "effect-requests"
import { localServer, localTransport } from "../support/localServer.js"

let refreshes = 0

const api: RequestListener = ({ url, headers }, response) => {
  if (url === "/token") response.end(JSON.stringify({ access_token: `token-${++refreshes}` }))
  else response.writeHead(headers.authorization === `Bearer token-${refreshes}` ? 200 : 401).end()
}

const Grant = Schema.Struct({ access_token: Schema.String })

const program = Effect.gen(function* () {
  const baseUrl = yield* localServer(api)
  const fetchToken = Request.post(`${baseUrl}/token`).pipe(
    Request.basicAuth("client-id", "client-secret"),
    Request.bodyForm({ grant_type: "client_credentials" }),
    Client.send,
    Effect.flatMap(Response.filterStatusOk),
    Effect.flatMap(Response.schemaJson(Grant)),
    Effect.map((grant) => Redacted.make(grant.access_token))
  )
  const authenticator = yield* Auth.refreshingBearer(fetchToken, { initial: "expired-token" })
  const client = Client.make({ baseUrl, auth: { type: "custom", authenticator } })

  const responses = yield* Effect.replicateEffect(client.send(Request.get("/orders")), 50, { concurrency: "unbounded" })
  yield* Console.log(`succeeded: ${responses.filter(({ status }) => status === 200).length} of ${responses.length}`)
  yield* Console.log(`refreshes: ${refreshes}`)
})

await Effect.runPromise(program.pipe(Effect.scoped, Effect.provide(localTransport)))
