import * as NodeHttpClient from "@effect/platform-node/NodeHttpClient"
import { HttpClient } from "@effect/platform/HttpClient"
import * as HttpClientRequest from "@effect/platform/HttpClientRequest"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as ManagedRuntime from "effect/ManagedRuntime"
import * as Stream from "effect/Stream"
import { Agent } from "undici"
import { check, type Contender, type Job } from "../job.js"
import { inFibers } from "./effectLoops.js"

export default async (job: Job): Promise<Contender> => {
  const dispatcher = Layer.succeed(NodeHttpClient.Dispatcher, new Agent({ connections: job.concurrency }))
  const runtime = ManagedRuntime.make(Layer.provide(NodeHttpClient.layerUndiciWithoutDispatcher, dispatcher))
  const client = await runtime.runPromise(HttpClient)

  const one = () => {
    const request =
      job.json === undefined
        ? HttpClientRequest.get(job.url)
        : HttpClientRequest.bodyUnsafeJson(HttpClientRequest.post(job.url), job.json)
    return Effect.flatMap(client.execute(request), (response) =>
      Effect.map(response.arrayBuffer, (body) => check(job, response.status, body.byteLength))
    )
  }

  return {
    requests: (meter) => runtime.runPromise(inFibers(job, meter, one)),
    download: (url) =>
      runtime.runPromise(
        Effect.flatMap(client.get(url), ({ stream }) => Stream.runFold(stream, 0, (sum, chunk) => sum + chunk.length))
      )
  }
}
