// Bundles page.ts and serves it, with an endless stream of events, until the process is stopped.
import { readFileSync } from "node:fs"
import type { RequestListener } from "node:http"
import { fileURLToPath } from "node:url"
import { Console, Effect } from "effect"
import { build } from "esbuild"
import { localServer } from "../support/localServer.js"

const beside = (name: string): string => fileURLToPath(new URL(name, import.meta.url))

// The empty tsconfig is for this repository only, where the package's name would lead to its source and not to dist.
const { outputFiles } = await build({
  tsconfigRaw: {},
  entryPoints: [beside("page.ts")],
  bundle: true,
  format: "esm",
  write: false
})

const events: RequestListener = (request, response) => {
  let id = Number(request.headers["last-event-id"] ?? 0)
  response.writeHead(200, { "Content-Type": "text/event-stream" })
  const timer = setInterval(() => {
    response.write(`retry: 100\nid: ${++id}\ndata: tick ${id}\n\n`)
    // It hangs up once, and the page goes on from where it was.
    if (id !== 2) return
    clearInterval(timer)
    response.end()
  }, 250)
  response.on("close", () => {
    clearInterval(timer)
    console.log(response.writableEnded ? "the server hung up" : "the page hung up")
  })
}

const site: RequestListener = (request, response) => {
  if (request.url === "/events") events(request, response)
  else if (request.url === "/page.js")
    response.writeHead(200, { "Content-Type": "text/javascript" }).end(outputFiles[0]?.text)
  else response.writeHead(200, { "Content-Type": "text/html" }).end(readFileSync(beside("index.html")))
}

const program = Effect.gen(function* () {
  yield* Console.log(`Open ${yield* localServer(site)}`)
  return yield* Effect.never
})

await Effect.runPromise(Effect.scoped(program))
