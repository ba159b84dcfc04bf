// An interceptor in each of the four places, one with an error of its own, and the logging one.
import type { RequestListener } from "node:http"
import { Console, Data, Effect } from "effect"
import { Client, getContent, Interceptor, Logging, Request, Response } from "effect-requests"
import { localServer, localTransport } from "../support/localServer.js"
import { plainLogger } from "../support/v3/plainLogger.js"

const site: RequestListener = (request, response) => {
  if (request.url === "/old") response.writeHead(302, { Location: "/new" }).end()
  else response.end(request.headers["x-via"])
}

const via =
  (name: string): Interceptor.Interceptor =>
  (request, next) =>
    next(Request.setHeaders(request, { "X-Via": [...request.headers.getAll("x-via"), name] }))

class ReadOnly extends Data.TaggedError("ReadOnly")<{ readonly method: string }> {}

const readOnly: Interceptor.Interceptor<ReadOnly> = (request, next) =>
  request.method === "GET" ? next(request) : Effect.fail(new ReadOnly({ method: request.method }))

const program = Effect.gen(function* () {
  const baseUrl = yield* localServer(site)
  const client = Client.make({ baseUrl }).pipe(
    Client.use(Logging.interceptor()),
    Client.use(readOnly),
    Client.use(via("client")),
    Client.useEachHop(via("hop"))
  )

  const response = yield* client.send(Request.get("/old").pipe(Request.intercept(via("request"))))
  yield* Console.log("order:", Response.text(response))

  // Code that knows nothing of any client is reached by the ambient interceptor alone.
  yield* Console.log("getContent:", new TextDecoder().decode(yield* getContent(baseUrl)))

  yield* client.send(Request.del("/new")).pipe(Effect.catchTag("ReadOnly", (e) => Console.log("refused:", e.method)))
})

await program.pipe(
  Effect.scoped,
  Effect.provide([localTransport, Interceptor.layer(via("ambient")), plainLogger("log: ")]),
  Effect.runPromise
)
