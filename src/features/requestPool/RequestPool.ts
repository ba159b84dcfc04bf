import * as Effect from "effect/Effect"
import type * as Either from "effect/Either"
import type * as Stream from "effect/Stream"
import type { HttpError } from "../../model/errors/errors.js"
import { refusing } from "../../model/errors/failures.js"
import type { Request } from "../../model/request/Request.js"
import { countOf, onlyOptions } from "../../model/settings/resolve.js"
import type { Response } from "../../model/response/Response.js"
import type { Transport } from "../../model/Transport.js"
import * as Client from "../../client/Client.js"
import { mapUnordered } from "./mapUnordered.js"

/** A request, and a value of your own that comes back with its result. */
export interface Job<Opaque> {
  readonly request: Request
  readonly opaque: Opaque
}

/** How a job ended: with a response of any status, or with an error. `E` is what the client adds. */
export interface Result<Opaque, E = never> {
  readonly opaque: Opaque
  readonly result: Either.Either<Response, HttpError | E>
}

/** How the jobs are sent. */
export interface Options<E = never, R = never> {
  /** The most requests under way at once. Default 10. */
  readonly concurrency?: number | undefined
  /** The client that sends them, with its defaults and interceptors. */
  readonly client?: Client.Client<E, R> | undefined
}

/**
 * Sends jobs concurrently and gives their results as they finish. Jobs are taken only as fast as results are, and
 * stopping the stream interrupts the requests under way. It fails only if `jobs` does.
 */
export const run = <Opaque, JobsE = never, JobsR = never, E = never, R = never>(
  jobs: Iterable<Job<Opaque>> | Stream.Stream<Job<Opaque>, JobsE, JobsR>,
  options: Options<E, R> = {}
): Stream.Stream<Result<Opaque, E>, JobsE, Transport | JobsR | R> => {
  let send: Client.Client<E, R>["send"] = options.client?.send ?? Client.send
  let concurrency = 1
  try {
    onlyOptions("RequestPool.run", options, ["concurrency", "client"])
    concurrency = countOf("RequestPool's concurrency", options.concurrency, 1, 10)
  } catch (fault) {
    // Like any other wrong setting, it is an error of each request that it affects.
    send = refusing(fault)
  }
  return mapUnordered(jobs, concurrency, ({ request, opaque }) =>
    Effect.map(Effect.either(send(request)), (result) => ({ opaque, result }))
  )
}
