import * as Effect from "effect/Effect"
import * as ManagedRuntime from "effect/ManagedRuntime"
import * as Redacted from "effect/Redacted"
import * as Stream from "effect/Stream"
import { Body, Client, CookieJar, NodeTransport, Request, Response, Retry, Sse, type Transport } from "effect-requests"
import { fold } from "../../support/effect/runtime.js"
import { blocks, check, type Contender, type Job } from "../job.js"
import { inFibers, lengthOf } from "./effectLoops.js"

const clientFor = (job: Job): Effect.Effect<Client.Client, unknown, Transport> => {
  switch (job.setup) {
    case "deadline":
      return Effect.succeed(Client.make({ deadline: "20 seconds" }))
    case "api": {
      const auth = { type: "bearer", token: Redacted.make("0123456789abcdef0123456789abcdef") } as const
      const client = Client.make({ baseUrl: new URL(job.url).origin, auth, deadline: "20 seconds" })
      return Effect.succeed(Client.use(client, Retry.transient()))
    }
    case "retry and jar":
      return CookieJar.make().pipe(
        Effect.map((cookieJar) => Client.use(Client.make({ cookieJar }), Retry.transient())),
        Effect.tap((client) => client.send(Request.get(new URL("/login", job.url))))
      )
    default:
      return Effect.succeed(Client.make(job.http2 ? { httpVersion: "2" } : undefined))
  }
}

export default async (job: Job): Promise<Contender> => {
  const runtime = ManagedRuntime.make(NodeTransport.layerWith({ maxConnectionsPerOrigin: job.connections }))
  const client = await runtime.runPromise(clientFor(job))
  const url = job.setup === "api" ? new URL(job.url).pathname : job.url

  const send = (request: Request.Request) =>
    Effect.flatMap(client.send(request), (response) => {
      check(job, response.status, response.body.length)
      return job.gzip ? Response.json(response) : Effect.void
    })
  const calls = {
    send: () => send(job.json === undefined ? Request.get(url) : Request.bodyJson(Request.post(url), job.json)),
    stream: () => Effect.map(lengthOf(client.stream(Request.get(url))), (length) => check(job, 200, length)),
    open: () =>
      Effect.scoped(
        Effect.flatMap(client.open(Request.get(url)), ({ status, body }) =>
          Effect.map(lengthOf(body), (length) => check(job, status, length))
        )
      )
  }

  return {
    requests: (meter) => runtime.runPromise(inFibers<unknown, Transport>(job, meter, calls[job.streamed ?? "send"])),
    download: (from) => runtime.runPromise(lengthOf(client.stream(Request.get(from)))),
    upload: async (length) => {
      const body = Body.stream(Stream.fromIterable({ [Symbol.iterator]: () => blocks(length) }), { length })
      return Number(Response.text(await runtime.runPromise(client.send(Request.setBody(Request.put(url), body)))))
    },
    events: () =>
      runtime.runPromise(fold(Sse.events(Request.get(url)), 0, (count, { data }) => count + Math.sign(data.length))),
    burst: (urls) =>
      Effect.forEach(urls, (each) => send(Request.get(each)), { concurrency: "unbounded", discard: true }).pipe(
        Effect.provide(NodeTransport.layer),
        Effect.runPromise
      )
  }
}
