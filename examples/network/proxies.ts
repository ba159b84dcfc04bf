// Goes through a proxy that is set on a request, then through one that is named in the environment.
import type { RequestListener } from "node:http"
import { Console, Effect } from "effect"
import { Client, NodeTransport, Request, Response } from "effect-requests"
import { localServer, localTransport } from "../support/localServer.js"
import { environment } from "../support/v3/environment.js"

/** Stands in for a forwarding proxy: it checks the credentials, and says what it was asked for. */
const proxySite: RequestListener = (request, response) => {
  if (request.headers["proxy-authorization"] !== `Basic ${btoa("me:p@ss")}`) response.writeHead(407).end("who?")
  else response.end(`the proxy was asked for ${request.url}`)
}

const show = (label: string, request: Request.Request) =>
  Effect.flatMap(Client.send(request), (response) => Console.log(label, response.status, Response.text(response)))

const program = Effect.gen(function* () {
  const anonymous = yield* localServer(proxySite)
  const proxy = anonymous.replace("://", "://me:p%40ss@")
  const nearby = yield* localServer((_, response) => response.end("reached directly"))
  const news = Request.get("http://example.test/news")

  yield* Effect.provide(show("by setting:", Request.proxy(news, proxy)), localTransport)
  yield* Effect.provide(show("no password:", Request.proxy(news, anonymous)), localTransport)

  // By default these are read from the process's environment.
  const variables = environment({ http_proxy: proxy, no_proxy: "localhost,127.0.0.0/8" })
  yield* Effect.all([show("by http_proxy:", news), show("by no_proxy:", Request.get(nearby))]).pipe(
    Effect.provide(NodeTransport.layer),
    Effect.provide(variables)
  )
})

await Effect.runPromise(Effect.scoped(program))
