// One worker process. It adds the token itself, so no job holds a secret.
import { once } from "node:events"
import { NodeRuntime } from "@effect/platform-node"
import { type Job, Worker } from "bullmq"
import { Console, Effect, Layer, Redacted, Schema } from "effect"
import { Client, HttpCache, RateLimit, type Request, RequestSchema, Response, type Transport } from "effect-requests"
import { localTransport } from "../support/localServer.js"
import { connectionTo, opened, type Outcome, QUEUE } from "./jobs.js"
import { redisRateLimit } from "./redisRateLimit.js"
import { redisStore } from "./v3/redisStore.js"

const [name = "", redisPort, baseUrl, perSecond] = process.argv.slice(2)

const program = Effect.gen(function* () {
  const token = Redacted.make(process.env.API_TOKEN ?? "")
  const cache = yield* HttpCache.make({ storeTimeout: "10 seconds" })
  const store = yield* redisRateLimit(Number(redisPort))
  const limit = yield* RateLimit.make({ limit: Number(perSecond), adaptive: true, store, storeTimeout: "10 seconds" })
  // With a baseUrl, the token goes to that origin only, whatever URL a job names.
  const client = Client.make({ baseUrl, auth: { type: "bearer", token } }).pipe(
    Client.useEachHop(cache),
    // After the cache, so that a hit takes no permit.
    Client.useEachHop(limit)
  )

  const perform = (request: Request.Request) =>
    client.send(request).pipe(
      Effect.flatMap(Response.filterStatusOk),
      Effect.map((response): Outcome => {
        const fromCache = response.headers.get("cache-status") === "effect-requests; hit"
        return { worker: name, text: Response.text(response), fromCache }
      })
    )

  const services = yield* Effect.context<Transport>()
  const run = async ({ data }: Job<unknown>) => {
    const request = await Schema.decodeUnknownPromise(RequestSchema.plain)(data)
    return Effect.runPromise(Effect.provide(perform(request), services))
  }
  // A job whose lock is not renewed, because its worker died, goes to another worker.
  const recovery = { lockDuration: 4000, stalledInterval: 1000, maxStalledCount: 5 }
  const options = { connection: connectionTo(Number(redisPort)), concurrency: 2, ...recovery }
  yield* opened(() => new Worker(QUEUE, run, options))
  yield* Console.log("ready")
  // Standard input closes when the parent ends, however it does.
  yield* Effect.promise(() => once(process.stdin.resume(), "end"))
})

NodeRuntime.runMain(
  program.pipe(Effect.scoped, Effect.provide(Layer.merge(localTransport, redisStore(Number(redisPort)))))
)
