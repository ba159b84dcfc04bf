import * as Effect from "effect/Effect"
import * as ManagedRuntime from "effect/ManagedRuntime"
import * as Stream from "effect/Stream"
import { Body, Client, CookieJar, NodeTransport, Request, Response, Retry } from "effect-requests"
import { fold } from "../../support/effect.js"
import { blocks, check, type Contender, type Job } from "../job.js"
import { inFibers } from "./effectLoops.js"

export default async (job: Job): Promise<Contender> => {
  const tls = job.ca === undefined ? undefined : { ca: job.ca }
  const runtime = ManagedRuntime.make(NodeTransport.layerWith({ maxConnectionsPerOrigin: job.connections, tls }))
  let client = Client.make(job.http2 ? { httpVersion: "2" } : undefined)
  if (job.policies) {
    client = Client.use(Client.make({ cookieJar: await runtime.runPromise(CookieJar.make()) }), Retry.transient())
    await runtime.runPromise(client.send(Request.get(new URL("/login", job.url))))
  }

  const one = () => {
    const request = job.json === undefined ? Request.get(job.url) : Request.bodyJson(Request.post(job.url), job.json)
    return Effect.flatMap(client.send(request), (response) => {
      check(job, response.status, response.body.length)
      return job.gzip ? Response.json(response) : Effect.void
    })
  }

  return {
    requests: (meter) => runtime.runPromise(inFibers(job, meter, one)),
    download: (url) => runtime.runPromise(fold(client.stream(Request.get(url)), 0, (sum, chunk) => sum + chunk.length)),
    upload: async (length) => {
      const body = Body.stream(Stream.fromIterable({ [Symbol.iterator]: () => blocks(length) }), { length })
      return Number(Response.text(await runtime.runPromise(client.send(Request.setBody(Request.put(job.url), body)))))
    }
  }
}
