// Limits the pool, decides where and how connections are made, and watches the wire.
import { connect } from "node:net"
import { Console, Effect } from "effect"
import { Client, NodeTransport, Request, Response } from "effect-requests"
import { localServer } from "../support/localServer.js"
import { plainLogger } from "../support/v3/plainLogger.js"

const textOf = (request: Request.Request) => Effect.map(Client.send(request), Response.text)

const program = Effect.gen(function* () {
  const clientPorts = new Set<number | undefined>()
  const base = yield* localServer((request, response) => {
    clientPorts.add(request.socket.remotePort)
    request.resume().on("end", () => response.end(`${request.headers.host} from ${request.socket.remoteAddress}`))
  })
  const port = Number(new URL(base).port)

  yield* Effect.replicateEffect(textOf(Request.get(base)), 20, { concurrency: "unbounded" })
  yield* Console.log(`pool: 20 requests over ${clientPorts.size} connections`)

  const pinned = Request.get(`http://api.test:${port}`).pipe(
    Request.lookup(() => ["127.0.0.1"]),
    Request.bind("127.0.0.1")
  )
  yield* Console.log("lookup and bind:", yield* textOf(pinned))

  const socketFactory: Request.SocketFactory = ({ host }) =>
    host === "sidecar" ? connect(port, "127.0.0.1") : undefined
  yield* Console.log(
    "socketFactory:",
    yield* textOf(Request.socketFactory(Request.get("http://sidecar"), socketFactory))
  )

  yield* Request.put(`${base}/notes`).pipe(
    Request.bodyText("a note"),
    Request.bearerToken("not-for-logs"),
    Request.expectContinue(true),
    Request.verbosity(2),
    Client.send
  )
})

const transport = NodeTransport.layerWith({ maxConnectionsPerOrigin: 2, idleTimeout: "5 seconds", proxy: false })

await Effect.runPromise(program.pipe(Effect.scoped, Effect.provide([transport, plainLogger()])))
