// Retries, a rate limit, a circuit breaker and a deadline, against a server that keeps failing.
import { Console, Effect, Schedule } from "effect"
import { CircuitBreaker, Client, RateLimit, Request, Retry } from "effect-requests"
import { localServer, localTransport } from "../support/localServer.js"

const program = Effect.gen(function* () {
  // /flaky works every third time, /down never does, and /hung never answers.
  let hits = 0
  const baseUrl = yield* localServer((request, response) => {
    if (request.url === "/hung") return
    response.writeHead(++hits === 3 && request.url === "/flaky" ? 200 : 503).end()
  })

  const client = Client.make({ baseUrl }).pipe(
    Client.use(Retry.transient({ schedule: Schedule.exponential("10 millis"), times: 5 })),
    Client.useEachHop(yield* CircuitBreaker.make({ threshold: 4 })),
    Client.useEachHop(yield* RateLimit.make({ limit: 5, interval: "100 millis" }))
  )

  const show = (name: string, request: Request.Request) =>
    Effect.gen(function* () {
      hits = 0
      const outcome = yield* Effect.match(client.send(request), {
        onSuccess: ({ status }) => status,
        onFailure: (error) => error._tag
      })
      yield* Console.log(`${name}: ${outcome}, with ${hits} answered`)
    })

  yield* show("GET", Request.get("/flaky"))
  yield* show("POST", Request.post("/flaky"))
  yield* show("POST with a key", Request.post("/flaky").pipe(Request.setHeader("Idempotency-Key", "order-17")))
  yield* show("deadline", Request.get("/hung").pipe(Request.deadline("200 millis")))
  yield* show("outage", Request.get("/down"))
  yield* show("during the outage", Request.get("/flaky"))
})

await program.pipe(Effect.scoped, Effect.provide(localTransport), Effect.runPromise)
