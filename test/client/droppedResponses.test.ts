// With a pool of one connection and bodies that never end, any response that leaks blocks the next request.
import { describe, expect } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { Client, Interceptor, NodeTransport, Request, Response } from "effect-requests"
import { bytesOf, collectText } from "../support/samples/data.js"
import { catchDefect, repeatN } from "../support/effect/runtime.js"
import { it } from "../support/effect/it.js"
import { httpServer } from "../support/servers/http.js"

const server = httpServer((request, response) => (request.url === "/ok" ? response.end("ok") : response.write("part")))
const onePlace = Effect.provide(NodeTransport.layerWith({ maxConnectionsPerOrigin: 1 }))
const toOk = (request: Request.Request) => Request.setUrl(request, request.url.replace("/endless", "/ok"))

const places = {
  ambient: (interceptor, request) => Interceptor.provide(Client.open(request), interceptor),
  client: (interceptor, request) => Client.use(Client.make(), interceptor).open(request),
  request: (interceptor, request) => Client.open(Request.intercept(request, interceptor)),
  hop: (interceptor, request) => Client.useEachHop(Client.make(), interceptor).open(request)
} satisfies Record<string, (i: Interceptor.Interceptor, r: Request.Request) => ReturnType<typeof Client.open>>

const droppers: Record<string, [Interceptor.Interceptor, outcome: string]> = {
  "calls next again": [(request, next) => Effect.andThen(repeatN(next(request), 2), next(toOk(request))), "ok"],
  "reads a little and calls next again": [
    (request, next) =>
      next(request).pipe(
        Effect.flatMap((response) => Stream.runHead(response.stream ?? Stream.empty)),
        Effect.andThen(next(toOk(request)))
      ),
    "ok"
  ],
  "answers with bytes": [(request, next) => Effect.map(next(request), Response.modify({ body: "mine" })), "mine"],
  "answers with a stream": [
    (request, next) => Effect.map(next(request), Response.modify({ body: Stream.make(bytesOf("mine")) })),
    "mine"
  ],
  dies: [(request, next) => Effect.andThen(next(request), Effect.die("bug")), "failed"],
  "reads the body that it gave up": [
    (request, next) => Effect.flatMap(Effect.tap(next(request), next(toOk(request))), Response.buffer),
    "BodyConsumed"
  ]
}

describe.each(Object.entries(places))("a streamed response is freed by a %s interceptor that", (_, open) => {
  it.scopedLive.each(Object.entries(droppers))("%s", ([, [interceptor, outcome]]) =>
    Effect.gen(function* () {
      const { url } = yield* server
      const text = yield* open(interceptor, Request.get(`${url}/endless`)).pipe(
        Effect.flatMap(({ body }) => collectText(body)),
        Effect.catchTag("RequestError", ({ reason }) => Effect.succeed(reason)),
        catchDefect(() => Effect.succeed("failed"))
      )
      expect(text).toBe(outcome)
      // The caller's scope is still open here.
      const after = yield* Client.send(Request.get(`${url}/ok`).pipe(Request.timeout({ pool: "10 seconds" })))
      expect(Response.text(after)).toBe("ok")
    }).pipe(onePlace)
  )
})
