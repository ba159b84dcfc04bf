// Server-sent events that resume, NDJSON with a Schema, and pages by Link header and by cursor.
import type { RequestListener } from "node:http"
import { Console, Effect, Schema, Stream } from "effect"
import { Client, Ndjson, Pagination, Request, Response, Sse } from "effect-requests"
import { localServer, localTransport } from "../support/localServer.js"

const site: RequestListener = (request, response) => {
  const { pathname, searchParams } = new URL(request.url ?? "/", "http://localhost")
  const page = Number(searchParams.get("page") ?? 1)
  if (pathname === "/events") {
    // It hangs up after each event, and says with 204 when there are no more.
    const id = Number(request.headers["last-event-id"] ?? 0) + 1
    if (id > 2) response.writeHead(204).end()
    else response.writeHead(200, { "Content-Type": "text/event-stream" }).end(`retry: 10\nid: ${id}\ndata: tick\n\n`)
  } else if (pathname === "/readings") response.end('{"celsius":20.5}\n{"celsius":21}\n')
  else if (pathname === "/linked") {
    response.writeHead(200, page < 2 ? { Link: `<?page=${page + 1}>; rel="next"` } : {}).end(`page ${page}`)
  } else response.end(JSON.stringify({ items: [`item ${page}`], cursor: page < 2 ? String(page + 1) : null }))
}

const Reading = Schema.Struct({ celsius: Schema.Number })
const Page = Schema.Struct({ items: Schema.Array(Schema.String), cursor: Schema.NullOr(Schema.String) })

const program = Effect.gen(function* () {
  const client = Client.make({ baseUrl: yield* localServer(site) })

  yield* Request.get("/events").pipe(
    Sse.events({ client, reconnect: true }),
    Stream.runForEach(({ id, data }) => Console.log(`event: ${data} ${id}`))
  )

  yield* Request.get("/readings").pipe(
    Ndjson.values(Reading, { client }),
    Stream.runForEach(({ celsius }) => Console.log(`reading: ${celsius}`))
  )

  yield* Request.get("/linked").pipe(
    Pagination.byLink({ client }),
    Stream.runForEach((response) => Console.log(`by link: ${Response.text(response)}`))
  )

  const pages = Pagination.byCursor(
    Request.get("/items"),
    (response, request) =>
      Effect.map(Response.schemaJson(response, Page), ({ items, cursor }) => ({
        page: items,
        next: cursor === null ? undefined : Request.setQuery(request, { page: cursor })
      })),
    { client }
  )
  yield* Stream.runForEach(pages, (items) => Console.log(`by cursor: ${items.join(", ")}`))
})

await Effect.runPromise(program.pipe(Effect.scoped, Effect.provide(localTransport)))
