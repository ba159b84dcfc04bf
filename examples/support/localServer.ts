import { once } from "node:events"
import { createServer, type RequestListener } from "node:http"
import type { AddressInfo } from "node:net"
import { Effect, type Layer, type Scope } from "effect"
import { NodeTransport, type Transport } from "effect-requests"

/** Serves on a free loopback port until the scope closes, and gives the URL. */
export const localServer = (handler: RequestListener): Effect.Effect<string, never, Scope.Scope> =>
  Effect.gen(function* () {
    const server = createServer(handler)
    yield* Effect.acquireRelease(
      Effect.promise(() => once(server.listen(0, "127.0.0.1"), "listening")),
      () => Effect.sync(() => server.close().closeAllConnections())
    )
    return `http://127.0.0.1:${(server.address() as AddressInfo).port}`
  })

/** `NodeTransport.layer`, except that it ignores the machine's proxy: the examples stay on loopback. */
export const localTransport: Layer.Layer<Transport> = NodeTransport.layerWith({ proxy: false })
