// Prints the spans and metrics of a redirected call. A real program gives Effect an exporter instead.
import type { RequestListener } from "node:http"
import { Console, Effect, Redacted, type Tracer } from "effect"
import { Client, Metrics, Request, Response } from "effect-requests"
import { localServer, localTransport } from "../support/localServer.js"
import { countsBy, recordingTracer } from "../support/v3/telemetry.js"

const site: RequestListener = (request, response) => {
  if (request.url === "/new") response.end(request.headers.traceparent)
  else response.writeHead(302, { Location: "/new" }).end()
}

const program = Effect.gen(function* () {
  const spans: Array<Tracer.Span> = []
  const recording = yield* recordingTracer(spans)

  const client = Client.useEachHop(Client.make({ baseUrl: yield* localServer(site) }), Metrics.interceptor())
  const response = yield* Request.get("/old").pipe(
    Request.appendQuery({ key: Redacted.make("top secret") }),
    client.send,
    Effect.withSpan("load"),
    Effect.withTracer(recording)
  )

  for (const { name, attributes, spanId } of spans.filter(({ kind }) => kind === "client")) {
    yield* Console.log("span:", spanId, name, attributes.get("url.full"), attributes.get("http.response.status_code"))
  }
  yield* Console.log("the server saw:", Response.text(response))

  for (const [status, count] of yield* countsBy("http.client.requests", "http.response.status_code")) {
    yield* Console.log(`requests with status ${status}: ${count}`)
  }
})

await program.pipe(Effect.scoped, Effect.provide(localTransport), Effect.runPromise)
