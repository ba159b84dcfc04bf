// For Node, Bun and Deno. It must end by itself, so a socket or timer that is left behind fails the run.
import process from "node:process"
import { Effect, ManagedRuntime } from "effect"
import { Client, FetchTransport, NodeTransport, Request } from "effect-requests"
import { runSuites, type Setup } from "../cases/case.js"
import { fetchSuites } from "../cases/fetch.js"
import { files, socketSuites } from "../cases/sockets.js"

const setup = JSON.parse(process.argv[2] ?? "") as Setup

await runSuites(setup, [
  ...fetchSuites(setup),
  { name: "FetchTransport", layer: FetchTransport.layer, cases: files },
  ...socketSuites(setup)
])

// Idle connections must not keep the process alive, even in a layer that is never closed.
const unclosed = ManagedRuntime.make(
  NodeTransport.layerWith({ proxy: false, tls: { ca: setup.ca }, idleTimeout: "1 hour" })
)
const secure = Request.get(setup.secureSite)
await unclosed.runPromise(
  Effect.forEach(
    [Request.get(setup.site), secure, Request.httpVersion(secure, "2"), Request.get(`${setup.ftp}/none`)],
    (request) => Client.send(request)
  )
)
