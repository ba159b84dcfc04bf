import { Effect } from "effect"
import { Client, FetchTransport } from "effect-requests"
import { listenerFor, transportContract } from "../support/contract.js"
import { httpServer } from "../support/servers/http.js"

transportContract("fetch", (script) =>
  Effect.map(httpServer(listenerFor(script)), ({ url }) => ({
    client: Client.make({ baseUrl: url }),
    layer: FetchTransport.layer
  }))
)
