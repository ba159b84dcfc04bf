import { Effect } from "effect"
import { type Interceptor, Request, Response } from "effect-requests"

/** Passes one request for each of `count` new origins through an interceptor, with nothing behind it. */
export const visitOrigins = <E>(interceptor: Interceptor.Interceptor<E>, count: number): Effect.Effect<void> =>
  Effect.gen(function* () {
    for (let index = 0; index < count; index++) {
      const request = Request.get(`http://host${index}.test/`)
      yield* Effect.orDie(interceptor(request, () => Effect.succeed(Response.make(request))))
    }
  })
