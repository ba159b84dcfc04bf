// A program that keeps the whole root in its bundle, and takes each path that is different where there is no Node.
import { Effect, Schema, Stream } from "effect"
import * as Root from "effect-requests"

const { Client, CookieJar, FakeTransport, HttpCache, NodeTransport, Request, RequestSchema, Response } = Root

/** "hello" */
const GZIP = Uint8Array.from(atob("H4sIAAAAAAAAA8tIzcnJBwCGphA2BQAAAA=="), (byte) => byte.charCodeAt(0))

const fake = FakeTransport.make({
  "GET /gzip": { headers: { "Content-Encoding": "gzip" }, body: GZIP },
  "GET /latin1": { headers: { "Content-Type": "text/plain; charset=latin1" }, body: Uint8Array.of(0xe9) },
  "GET /login": { status: 302, headers: { Location: "/me", "Set-Cookie": "id=7; Domain=site.test" } },
  "GET /me": ({ headers }) => ({ body: headers.get("cookie") ?? "" }),
  "GET /digest": ({ headers }) =>
    headers.has("authorization")
      ? { body: /response="(\w+)"/.exec(headers.get("authorization") ?? "")?.[1] ?? "" }
      : { status: 401, headers: { "WWW-Authenticate": 'Digest realm="r", nonce="n"' } },
  "GET /cached": [{ headers: { "Cache-Control": "max-age=600" }, body: "first" }, { body: "second" }],
  "GET /events": { headers: { "Content-Type": "text/event-stream" }, body: "data: é\n\n" }
})

const get = (path: string): Root.Request.Request => Request.get(`https://www.site.test${path}`)

const text = (request: Root.Request.Request, client = Client.make()) =>
  Effect.map(client.send(request), (response) => Response.text(response))

const refusal = <R>(effect: Effect.Effect<unknown, { readonly message: string }, R>) =>
  Effect.match(effect, {
    onSuccess: () => "no refusal",
    onFailure: ({ message }) => /\w+ needs Node/.exec(message)?.[0]
  })

const program = Effect.gen(function* () {
  const caching = Client.use(Client.make(), yield* HttpCache.make())
  const binary = Request.bodyBytes(Request.post("https://site.test"), Uint8Array.of(0, 255))
  const stored = Schema.decodeSync(RequestSchema.plain)(Schema.encodeSync(RequestSchema.plain)(binary))
  const events = Stream.runCollect(Stream.take(Root.Sse.events(get("/events")), 1))
  return {
    hasRoot: Object.keys(Root).includes("Cassette"),
    gzip: yield* text(get("/gzip")),
    latin1: yield* text(get("/latin1")),
    temporaryJar: yield* text(get("/login")),
    jar: yield* text(get("/login"), Client.make({ cookieJar: yield* CookieJar.make() })),
    digest: yield* text(Request.digestAuth(get("/digest"), "user", "secret")),
    cached: [yield* text(get("/cached"), caching), yield* text(get("/cached"), caching)],
    stored: Array.from(stored.body.bytes ?? []),
    events: Array.from(yield* events, ({ data }) => data),
    sockets: yield* refusal(Effect.provide(Client.send(get("/")), NodeTransport.layer)),
    // It is refused before it asks for a FileSystem.
    download: yield* refusal(Root.download(get("/"), "file") as Effect.Effect<unknown, Error>)
  }
})

void Effect.runPromise(program.pipe(Effect.provide(HttpCache.layerMemory()), Effect.provide(fake.layer))).then(
  (results) => console.log(JSON.stringify(results))
)
