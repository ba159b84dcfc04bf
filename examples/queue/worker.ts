// One worker process. It adds the token itself, so no job holds a secret.
import { NodeRuntime } from "@effect/platform-node"
import { Worker } from "bullmq"
import { Config, Console, Effect, Layer, Runtime, Schema } from "effect"
import { Client, HttpCache, RequestSchema, Response, type Transport } from "effect-requests"
import { localTransport } from "../support/localServer.js"
import { connectionTo, opened, type Outcome, QUEUE } from "./jobs.js"
import { redisStore } from "./redisStore.js"

const [name = "", redisPort, baseUrl] = process.argv.slice(2)

const program = Effect.gen(function* () {
  const token = yield* Config.redacted("API_TOKEN")
  const cache = yield* HttpCache.make({ storeTimeout: "10 seconds" })
  // With a baseUrl, the token goes to that origin only, whatever URL a job names.
  const client = Client.make({ baseUrl, auth: { type: "bearer", token } }).pipe(Client.useEachHop(cache))

  const perform = (data: unknown) =>
    Schema.decodeUnknown(RequestSchema.plain)(data).pipe(
      Effect.flatMap(client.send),
      Effect.flatMap(Response.filterStatusOk),
      Effect.map((response): Outcome => {
        const fromCache = response.headers.get("cache-status") === "effect-requests; hit"
        return { worker: name, text: Response.text(response), fromCache }
      })
    )

  const run = Runtime.runPromise(yield* Effect.runtime<Transport>())
  // A job whose lock is not renewed, because its worker died, goes to another worker.
  const recovery = { lockDuration: 4000, stalledInterval: 1000, maxStalledCount: 5 }
  const options = { connection: connectionTo(Number(redisPort)), concurrency: 2, ...recovery }
  yield* opened(() => new Worker(QUEUE, (job) => run(perform(job.data)), options))
  yield* Console.log("ready")
  // Standard input closes when the parent ends, however it does.
  yield* Effect.async<void>((resume) => void process.stdin.resume().once("end", () => resume(Effect.void)))
})

NodeRuntime.runMain(
  program.pipe(Effect.scoped, Effect.provide(Layer.merge(localTransport, redisStore(Number(redisPort)))))
)
