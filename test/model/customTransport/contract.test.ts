import { type IncomingMessage, request as httpRequest } from "node:http"
import { Effect, Layer, Stream } from "effect"
import { Client, Transport } from "effect-requests"
import { listenerFor, transportContract } from "../../support/contract.js"
import { callback } from "../../support/effect/runtime.js"
import { httpServer } from "../../support/servers/http.js"

const onNodeHttp = Transport.make(({ method, url, headers, body }) =>
  Effect.gen(function* () {
    const outgoing = yield* Effect.acquireRelease(
      Effect.sync(() => httpRequest(url, { method, headers: [...headers].flat(), agent: false }).on("error", () => {})),
      (outgoing) => Effect.sync(() => outgoing.destroy())
    )
    yield* Stream.runForEach(body.stream, (chunk) => Effect.sync(() => outgoing.write(chunk)))
    const incoming = yield* callback<IncomingMessage, Error>((resume) => {
      outgoing.on("response", (message) => resume(Effect.succeed(message)))
      outgoing.on("error", (error) => resume(Effect.fail(error))).end()
    })
    // With no `return`, which would wait for a read that the closing of the scope has yet to end.
    const chunks = incoming[Symbol.asyncIterator]()
    const unclosed = { [Symbol.asyncIterator]: () => ({ next: () => chunks.next() }) }
    return {
      status: incoming.statusCode,
      headers: incoming.headers,
      body: Stream.fromAsyncIterable<Uint8Array, unknown>(unclosed, (error) => error)
    }
  })
)

transportContract("Transport.make on node:http", (script) =>
  Effect.map(httpServer(listenerFor(script)), ({ url }) => ({
    client: Client.make({ baseUrl: url }),
    layer: Layer.succeed(Transport, onNodeHttp)
  }))
)
