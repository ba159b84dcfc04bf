// Spreads requests over two worker processes with BullMQ. They share a cache and a rate limit through Redis.
// It needs redis-server on the PATH, and starts one of its own.
import type { RequestListener } from "node:http"
import { Console, Effect } from "effect"
import { Request } from "effect-requests"
import { type Outcome, submitter } from "./queue/jobs.js"
import { startRedis, startWorker } from "./queue/processes.js"
import { localServer } from "./support/localServer.js"

const token = "example-token"
let served = 0

const api: RequestListener = (request, response) => {
  if (request.headers.authorization !== `Bearer ${token}`) return void response.writeHead(401).end()
  served++
  setTimeout(() => response.writeHead(200, { "Cache-Control": "max-age=3600" }).end(`report ${request.url}`), 100)
}

const report = (round: string, outcomes: ReadonlyArray<Outcome>) => {
  const hits = outcomes.filter(({ fromCache }) => fromCache).length
  const shares = ["A", "B"].map((name) => `${name} did ${outcomes.filter(({ worker }) => worker === name).length}`)
  return Console.log(
    `${round}: ${outcomes.length} jobs, ${hits} from the cache, ${served} served (${shares.join(", ")})`
  )
}

const program = Effect.gen(function* () {
  const options = { redisPort: yield* startRedis, baseUrl: yield* localServer(api), token }
  yield* Effect.all([startWorker("A", options), startWorker("B", options)], { concurrency: 2 })
  const submit = yield* submitter(options.redisPort)

  const requests = Array.from({ length: 8 }, (_, id) =>
    Request.get(`/reports/${id}`).pipe(Request.timeout("20 seconds"))
  )
  const round = Effect.forEach(requests, submit, { concurrency: "unbounded" })
  yield* report("first round", yield* round)
  yield* report("second round", yield* round)
})

await Effect.runPromise(Effect.scoped(program))
