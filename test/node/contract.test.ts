import { Effect } from "effect"
import { Client, NodeTransport } from "effect-requests"
import { certificates } from "../support/servers/certificates.js"
import { listenerFor, transportContract } from "../support/contract.js"
import { httpServer, httpsServer } from "../support/servers/http.js"

transportContract("HTTP/1.1", (script) =>
  Effect.map(httpServer(listenerFor(script)), ({ url }) => ({
    client: Client.make({ baseUrl: url }),
    layer: NodeTransport.layer
  }))
)

transportContract("HTTP/1.1 over TLS", (script) =>
  Effect.gen(function* () {
    const { ca, server } = yield* certificates
    const { url } = yield* httpsServer(server, listenerFor(script))
    return { client: Client.make({ baseUrl: url, tls: { ca } }), layer: NodeTransport.layer }
  })
)
