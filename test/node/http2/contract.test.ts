import { createServer } from "node:http2"
import { connect } from "node:net"
import { Duplex } from "node:stream"
import { Effect } from "effect"
import { Client, NodeTransport, type Request } from "effect-requests"
import { certificates } from "../../support/servers/certificates.js"
import { listenerFor, transportContract } from "../../support/contract.js"
import { h2Server } from "../../support/servers/http2.js"
import { listen } from "../../support/servers/http.js"

transportContract("HTTP/2 in the clear", (script) =>
  Effect.map(listen(createServer(listenerFor(script))), ({ url }) => ({
    client: Client.make({ baseUrl: url, httpVersion: "2-prior-knowledge" }),
    layer: NodeTransport.layer
  }))
)

// Node orders a stream's events differently when it reads the connection through JavaScript.
const socketFactory: Request.SocketFactory = ({ host, port }) => {
  const socket = connect({ host, port, noDelay: true })
  return Duplex.from({ readable: socket, writable: socket })
}

transportContract("HTTP/2 over a plain Duplex", (script) =>
  Effect.map(listen(createServer(listenerFor(script))), ({ url }) => ({
    client: Client.make({ baseUrl: url, httpVersion: "2-prior-knowledge", socketFactory }),
    layer: NodeTransport.layer
  }))
)

transportContract("HTTP/2 over TLS", (script) =>
  Effect.gen(function* () {
    const { ca, server } = yield* certificates
    const { url } = yield* h2Server(server, listenerFor(script))
    return { client: Client.make({ baseUrl: url, tls: { ca }, httpVersion: "2" }), layer: NodeTransport.layer }
  })
)
