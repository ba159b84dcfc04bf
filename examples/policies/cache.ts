// Caches a price list: a hit, another user's miss, a revalidation, and a write that empties the cache.
import type { RequestListener } from "node:http"
import { Console, Effect, Layer } from "effect"
import { Client, HttpCache, Request, Response } from "effect-requests"
import { localServer, localTransport } from "../support/localServer.js"

let price = 10

const shop: RequestListener = (request, response) => {
  if (request.method === "POST") price++
  const headers = { "Cache-Control": "max-age=3600", ETag: `"${price}"` }
  if (request.headers["if-none-match"] === headers.ETag) response.writeHead(304, headers).end()
  else response.writeHead(200, headers).end(`price ${price}`)
}

const program = Effect.gen(function* () {
  const client = Client.make({ baseUrl: yield* localServer(shop) }).pipe(Client.useEachHop(yield* HttpCache.make()))
  const show = (label: string, request: Request.Request) =>
    Effect.flatMap(client.send(request), (response) =>
      Console.log(`${label}: ${Response.text(response)} (${response.headers.get("cache-status") ?? "from the server"})`)
    )

  const prices = Request.get("/prices")
  yield* show("first", prices)
  yield* show("again", prices)
  yield* show("another user", Request.bearerToken(prices, "another-token"))
  yield* show("checked", Request.setHeader(prices, "Cache-Control", "no-cache"))
  yield* client.send(Request.post("/prices"))
  yield* show("after a POST", prices)
})

const layers = Layer.merge(localTransport, HttpCache.layerMemory({ maxSize: 1024 * 1024 }))

await Effect.runPromise(program.pipe(Effect.scoped, Effect.provide(layers)))
