// A user's program. It touches each dependency that is loaded late, since only an installed copy shows a missing one.
import { Effect } from "effect"
import { Client, CookieJar, FakeTransport, getContent, NodeTransport, Request, Response, Retry } from "effect-requests"

const fake = FakeTransport.make({
  "GET /login": [{ status: 503 }, { status: 302, headers: { Location: "/me", "Set-Cookie": "id=caf" } }],
  "GET /me": ({ headers }) => ({
    headers: { "Content-Type": "text/plain; charset=latin1" },
    body: Uint8Array.of(...new TextEncoder().encode(headers.get("cookie")), 0xe9)
  })
})

const login = Effect.gen(function* () {
  const client = Client.use(
    Client.make({ baseUrl: "https://site.test", cookieJar: yield* CookieJar.make() }),
    Retry.transient()
  )
  return Response.text(yield* client.send(Request.get("/login")))
})

/** Loads a driver and the connector, and is stopped before it dials. */
const unresolved = (url: string) =>
  getContent(url).pipe(
    Effect.flip,
    Effect.map((error) => error._tag),
    Effect.provide(NodeTransport.layerWith({ proxy: false, lookup: () => [] }))
  )

const results = await Effect.runPromise(
  Effect.all([Effect.provide(login, fake.layer), unresolved("https://site.test"), unresolved("ftp://site.test")])
)
if (results.join() !== "id=café,ConnectError,ConnectError") throw new Error(`Unexpected results: ${results.join()}`)
console.log("The installed package works.")
