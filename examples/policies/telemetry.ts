// Prints the spans and metrics of a redirected call. A real program gives Effect an exporter instead.
import type { RequestListener } from "node:http"
import { Console, Effect, Metric, MetricState, Redacted, Tracer } from "effect"
import { Client, Metrics, Request, Response } from "effect-requests"
import { localServer, localTransport } from "../support/localServer.js"

const site: RequestListener = (request, response) => {
  if (request.url === "/new") response.end(request.headers.traceparent)
  else response.writeHead(302, { Location: "/new" }).end()
}

const program = Effect.gen(function* () {
  const spans: Array<Tracer.Span> = []
  const tracer = yield* Effect.tracer
  const recording = Tracer.make({
    context: (run) => run(),
    span: (...args) => {
      const span = tracer.span(...args)
      spans.push(span)
      return span
    }
  })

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

  for (const { metricKey, metricState } of yield* Metric.snapshot) {
    if (metricKey.name !== "http.client.requests" || !MetricState.isCounterState(metricState)) continue
    const status = metricKey.tags.find(({ key }) => key === "http.response.status_code")?.value
    yield* Console.log(`requests with status ${status}: ${metricState.count}`)
  }
})

await program.pipe(Effect.scoped, Effect.provide(localTransport), Effect.runPromise)
