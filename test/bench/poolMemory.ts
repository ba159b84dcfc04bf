// Runs jobs through RequestPool, and reports the live heap at 10,000 and at 100,000 of them while it is still running.
import { getHeapStatistics, setFlagsFromString } from "node:v8"
import { runInNewContext } from "node:vm"
import { Effect, Stream } from "effect"
import { NodeTransport, Request, RequestPool } from "effect-requests"
import { getOrThrow } from "../support/effect/runtime.js"
import { MIB } from "./job.js"

setFlagsFromString("--expose-gc")
const collectGarbage = runInNewContext("gc") as () => void

const [url = ""] = process.argv.slice(2)
const jobs = Stream.map(
  Stream.iterate(0, (n) => n + 1),
  (opaque) => ({ request: Request.get(url), opaque })
)
const marks: Array<string> = []
let done = 0

await RequestPool.run(jobs, { concurrency: 50 }).pipe(
  Stream.take(100_000),
  Stream.runForEach(({ result }) =>
    Effect.sync(() => {
      if (getOrThrow(result).status !== 200) throw new Error("A job failed")
      if (++done !== 10_000 && done !== 100_000) return
      collectGarbage()
      marks.push(`${(getHeapStatistics().used_heap_size / MIB).toFixed(1)} MiB after ${done.toLocaleString("en")} jobs`)
    })
  ),
  Effect.provide(NodeTransport.layer),
  Effect.runPromise
)
process.send?.(`The live heap of a \`RequestPool\` on an endless stream of jobs is ${marks.join(" and ")}.`)
