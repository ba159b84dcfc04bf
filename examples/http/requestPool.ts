// Sends a list of jobs of which one fails, then takes a hundred results from an endless Stream of jobs.
import type { RequestListener } from "node:http"
import { Console, Effect, Either, Stream } from "effect"
import { Client, Request, RequestPool, Response } from "effect-requests"
import { localServer, localTransport } from "../support/localServer.js"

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
      Console.log(`job ${opaque}: ${Either.isRight(result) ? Response.text(result.right) : result.left._tag}`)
    )
  )

  const endless = Stream.iterate(1, (number) => number + 1).pipe(Stream.map(job))
  const right = yield* RequestPool.run(endless, { concurrency: 8, client }).pipe(
    Stream.take(100),
    Stream.filter(
      ({ opaque, result }) => Either.isRight(result) && Number(Response.text(result.right)) === opaque ** 2
    ),
    Stream.runCount
  )
  yield* Console.log(`endless: ${right} right answers`)
})

await program.pipe(Effect.scoped, Effect.provide(localTransport), Effect.runPromise)
