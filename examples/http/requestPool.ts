// Sends a list of jobs of which one fails, then takes a hundred results from an endless Stream of jobs.
import type { RequestListener } from "node:http"
import { Console, Effect, Stream } from "effect"
import { Client, Request, RequestPool, Response } from "effect-requests"
import { localServer, localTransport } from "../support/localServer.js"
import { fromResult } from "../support/v3/result.js"

const squares: RequestListener = (request, response) => {
  const number = Number(request.url?.slice(1))
  if (number < 0) request.socket.destroy()
  else response.end(String(number ** 2))
}

const job = (number: number): RequestPool.Job<number> => ({ request: Request.get(`/${number}`), opaque: number })

const program = Effect.gen(function* () {
  const client = Client.make({ baseUrl: yield* localServer(squares) })

  yield* RequestPool.run([2, -1, 3, 4].map(job), { concurrency: 2, client }).pipe(
    Stream.runForEach(({ opaque, result }) =>
      Effect.matchEffect(fromResult(result), {
        onSuccess: (response) => Console.log(`job ${opaque}: ${Response.text(response)}`),
        onFailure: (error) => Console.log(`job ${opaque}: ${error._tag}`)
      })
    )
  )

  const endless = Stream.iterate(1, (number) => number + 1).pipe(Stream.map(job))
  const right = yield* RequestPool.run(endless, { concurrency: 8, client }).pipe(
    Stream.take(100),
    Stream.mapEffect(({ opaque, result }) =>
      Effect.map(fromResult(result), (response) => Number(Response.text(response)) === opaque ** 2)
    ),
    Stream.filter((isRight) => isRight),
    Stream.runCount
  )
  yield* Console.log(`endless: ${right} right answers`)
})

await program.pipe(Effect.scoped, Effect.provide(localTransport), Effect.runPromise)
