import * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import * as ManagedRuntime from "effect/ManagedRuntime"
import { check, type Contender, type Job } from "../job.js"
import { bodyJson, get, HttpClient, post } from "../v3/effectClient.js"
import { inFibers, lengthOf } from "./effectLoops.js"

/** The jobs through Effect's HttpClient, whichever layer provides it. */
export const onHttpClient = async (job: Job, layer: Layer.Layer<HttpClient.HttpClient>): Promise<Contender> => {
  const runtime = ManagedRuntime.make(layer)
  const client = await runtime.runPromise(HttpClient.HttpClient)

  const one = () =>
    Effect.flatMap(
      client.execute(job.json === undefined ? get(job.url) : bodyJson(post(job.url), job.json)),
      (response) =>
        job.streamed
          ? Effect.map(lengthOf(response.stream), (length) => check(job, response.status, length))
          : Effect.map(response.arrayBuffer, (body) => check(job, response.status, body.byteLength))
    )

  return {
    requests: (meter) => {
      const loops = inFibers(job, meter, one)
      return runtime.runPromise(job.traced ? loops : Effect.withTracerEnabled(loops, false))
    },
    download: (url) => runtime.runPromise(Effect.flatMap(client.get(url), ({ stream }) => lengthOf(stream)))
  }
}
