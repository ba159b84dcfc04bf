// Fetches, posts and streams against a server of its own, then runs the same code on the fake.
// Given a URL, it fetches that instead.
import type { RequestListener } from "node:http"
import { gzipSync } from "node:zlib"
import { Console, Effect, Schema, Stream } from "effect"
import { Client, FakeTransport, NodeTransport, postContent, Request, Response } from "effect-requests"
import { localServer, localTransport } from "./support/localServer.js"

const Users = Schema.Array(Schema.Struct({ name: Schema.String, age: Schema.Number }))

const findUsers = (base: string) =>
  Request.get(`${base}/users`).pipe(
    Request.appendQuery({ name: "any name", age: 42 }),
    Request.timeout("5 seconds"),
    Client.send,
    Effect.flatMap(Response.filterStatusOk),
    Effect.flatMap(Response.schemaJson(Users))
  )

const site: RequestListener = (request, response) => {
  const { pathname, searchParams } = new URL(request.url ?? "/", "http://localhost")
  if (pathname === "/users") {
    const users = [{ name: searchParams.get("name"), age: Number(searchParams.get("age")) }]
    response.writeHead(200, { "Content-Encoding": "gzip" }).end(gzipSync(JSON.stringify(users)))
  } else if (pathname === "/echo") request.pipe(response)
  else if (pathname === "/log") response.end("one\ntwo\nthree\n")
  else response.writeHead(404).end()
}

const tour = Effect.gen(function* () {
  const base = yield* localServer(site)
  yield* Console.log("fetched: ", yield* findUsers(base))

  const echoed = yield* postContent(`${base}/echo`, { greeting: "hello there" })
  yield* Console.log("posted:  ", new TextDecoder().decode(echoed))

  yield* Stream.runForEach(Client.lines(Request.get(`${base}/log`)), (line) => Console.log("streamed:", line))

  yield* findUsers(`${base}/missing`).pipe(
    Effect.catchTag("StatusError", (error) => Console.log("caught:  ", error._tag, error.status))
  )

  const fake = FakeTransport.make({ "GET /users": { json: [{ name: "from memory", age: 1 }] } })
  yield* Console.log("faked:   ", yield* Effect.provide(findUsers("https://example.org"), fake.layer))
}).pipe(Effect.scoped, Effect.provide(localTransport))

const fetchUrl = (url: string) =>
  Client.send(Request.get(url)).pipe(
    Effect.flatMap((response) =>
      Console.log(`${response.status} ${response.statusText}\n\n${Response.text(response)}`)
    ),
    Effect.provide(NodeTransport.layer)
  )

const [url] = process.argv.slice(2)

await Effect.runPromise(
  Effect.match(url === undefined ? tour : fetchUrl(url), {
    onSuccess: () => undefined,
    onFailure: (error) => {
      process.exitCode = 1
      console.error(`${error._tag}: ${error.message}`)
    }
  })
)
