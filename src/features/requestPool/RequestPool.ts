import * as Effect from "effect/Effect"
import { hasProperty, isIterable } from "effect/Predicate"
import * as Stream from "effect/Stream"
import { type Result as Outcome, toResult } from "../../effect/result.js"
import { isStream } from "../../effect/stream.js"
import { type HttpError, RequestError } from "../../model/errors/errors.js"
import type { Request } from "../../model/request/Request.js"
import { asRequest } from "../../model/request/requestValue.js"
import type { Response } from "../../model/response/Response.js"
import { countOf, onlyOptions } from "../../model/settings/checks.js"
import type { Transport } from "../../model/Transport.js"
import type * as Client from "../../client/Client.js"
import { exactClientOption, refusingClient } from "../../client/clientOption.js"
import { mapUnordered } from "./mapUnordered.js"

/** A request, and a value of your own that comes back with its result. */
export interface Job<Opaque> {
  readonly request: Request
  readonly opaque: Opaque
}

/** How a job ended: with a response of any status, or with an error. `E` is what the client adds. */
export interface Result<Opaque, E = never> {
  readonly opaque: Opaque
  readonly result: Outcome<Response, HttpError | E>
}

/** How the jobs are sent. */
export interface Options<E = never, R = never, T = Transport> {
  /** The most requests under way at once. Default 10. */
  readonly concurrency?: number | undefined
  /** The client that sends them, with its defaults and interceptors. */
  readonly client?: Client.Client<E, R, T> | undefined
}

const invalidJobs = (given: unknown, description: string): RequestError =>
  new RequestError({ request: asRequest(given), reason: "InvalidRequest", description })

/**
 * Sends jobs concurrently and gives their results as they finish. Jobs are taken only as fast as results are, and
 * stopping the stream interrupts the requests under way. It fails only if `jobs` does.
 */
export const run = <Opaque, JobsE = never, JobsR = never, E = never, R = never, T = Transport>(
  jobs: Iterable<Job<Opaque>> | Stream.Stream<Job<Opaque>, JobsE, JobsR>,
  options: Options<E, R, T> = {}
): Stream.Stream<Result<Opaque, E>, JobsE, NoInfer<T> | JobsR | R> => {
  // An Effect is iterable, for the sake of `yield*`.
  if (!isStream(jobs) && (typeof jobs !== "object" || !isIterable(jobs) || Effect.isEffect(jobs))) {
    // The types rule this out, so they need not show its error.
    const description = "RequestPool's jobs must be an Iterable or a Stream of { request, opaque }"
    return Stream.fail(invalidJobs(undefined, description) as never)
  }
  let client: Client.Client<E, R, T>
  let concurrency = 1
  try {
    onlyOptions("RequestPool.run", options, ["concurrency", "client"])
    concurrency = countOf("RequestPool's concurrency", options.concurrency, 1, 10)
    client = exactClientOption("RequestPool.run", options.client)
  } catch (fault) {
    // Like any other wrong setting, it is an error of each request that it affects.
    client = refusingClient(fault)
  }
  return mapUnordered(jobs, concurrency, (job) => {
    const sent: Effect.Effect<Response, HttpError | E, T | R> = hasProperty(job, "request")
      ? client.send(job.request)
      : Effect.fail(invalidJobs(job, "a job of RequestPool must be { request, opaque }"))
    return Effect.map(toResult(sent), (result) => ({ opaque: job?.opaque, result }))
  })
}
