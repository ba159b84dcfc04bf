// undici.request called from the same fibers as ours, which shows how much of the cost is Effect's.
import * as Effect from "effect/Effect"
import { request } from "undici"
import { check, type Contender, type Job } from "../job.js"
import { inFibers } from "./effectLoops.js"
import { dispatcherFor } from "./undiciPool.js"

export default (job: Job): Contender => {
  const dispatcher = dispatcherFor(job)
  const one = async (): Promise<void> => {
    const { statusCode, body } = await request(job.url, { dispatcher })
    check(job, statusCode, (await body.bytes()).length)
  }
  return { requests: (meter) => Effect.runPromise(inFibers(job, meter, () => Effect.promise(one))) }
}
