// Run in a process of its own, with a small heap. It prints how each endless reply ends.
import { Readable } from "node:stream"
import { Effect, Layer, Scope } from "effect"
import { Client, NodeTransport, Request } from "effect-requests"
import { provideScope } from "../../support/effect/runtime.js"
import { ftpServer } from "../../support/servers/ftp.js"

const floods = [
  ["220 ", "one line without an end "],
  ["220-", "lines without a last\r\n"],
  ["", "150 Soon\r\n"]
] as const

function* forever(start: string, piece: string): Generator<string> {
  for (yield start; ;) yield piece.repeat(1000)
}

const program = Effect.gen(function* () {
  for (const verb of ["greeting", "RETR"]) {
    for (const [start, piece] of floods) {
      const { url, on } = yield* ftpServer()
      on[verb] = (peer) => Readable.from(forever(start, piece)).pipe(peer.socket)
      const error = yield* Effect.flip(Client.send(Request.get(`${url}/f`)))
      console.log("reason" in error ? error.reason : error._tag, error.message)
    }
  }
})

const options = { proxy: false, idleTimeout: "1 hour" } as const
await Effect.runPromise(Effect.provide(Effect.scoped(program), NodeTransport.layerWith(options)))

// Neither the transport nor the server is closed, and the server's sockets do not hold the process.
const leaveIdle = Effect.gen(function* () {
  const server = yield* ftpServer({ files: { f: "idle" } })
  const transport = yield* Layer.build(NodeTransport.layerWith(options))
  const response = yield* Effect.provide(Client.send(Request.get(`${server.url}/f`)), transport)
  server.unref()
  console.log(new TextDecoder().decode(response.body))
})
await Effect.runPromise(Effect.flatMap(Scope.make(), (scope) => provideScope(leaveIdle, scope)))
