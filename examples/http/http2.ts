// Sends a hundred requests at once over one HTTP/2 connection, to a server that allows ten streams at a time.
import { once } from "node:events"
import { createServer } from "node:http2"
import type { AddressInfo } from "node:net"
import { Console, Effect } from "effect"
import { Client, Request, Response } from "effect-requests"
import { localTransport } from "../support/localServer.js"

let connections = 0
const server = createServer({ settings: { maxConcurrentStreams: 10 } }, (request, response) =>
  response.end(`item ${request.url.slice(1)}`)
).on("connection", () => connections++)

const program = Effect.gen(function* () {
  yield* Effect.acquireRelease(
    Effect.promise(() => once(server.listen(0, "127.0.0.1"), "listening")),
    () => Effect.sync(() => server.close())
  )
  // For an https URL, "2" asks the server during the TLS handshake and falls back to 1.1.
  const client = Client.make({
    baseUrl: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    httpVersion: "2-prior-knowledge"
  })

  const ids = Array.from({ length: 100 }, (_, id) => id)
  const responses = yield* Effect.forEach(ids, (id) => client.send(Request.get(`/${id}`)), { concurrency: "unbounded" })
  for (const response of responses.slice(-2)) yield* Console.log(response.protocol, Response.text(response))
  yield* Console.log(`${responses.length} responses over ${connections} connection`)
})

await Effect.runPromise(program.pipe(Effect.scoped, Effect.provide(localTransport)))
