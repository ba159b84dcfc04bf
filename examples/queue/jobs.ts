// What the producer and the workers agree on.
import { Queue, QueueEvents } from "bullmq"
import { Effect, Schema, type Scope } from "effect"
import { type Request, RequestSchema } from "effect-requests"

export const QUEUE = "requests"

export const connectionTo = (port: number): { host: string; port: number } => ({ host: "127.0.0.1", port })

export interface Outcome {
  readonly worker: string
  readonly text: string
  readonly fromCache: boolean
}

/** Opens something of BullMQ's until the scope closes. */
export const opened = <A extends { waitUntilReady(): Promise<unknown>; close(): Promise<unknown> }>(
  open: () => A
): Effect.Effect<A, never, Scope.Scope> =>
  Effect.acquireRelease(Effect.sync(open), (thing) => Effect.promise(() => thing.close())).pipe(
    Effect.tap((thing) => Effect.promise(() => thing.waitUntilReady()))
  )

export type Submit = (request: Request.Request) => Effect.Effect<Outcome, Error>

/** Gives a function that queues a request and waits until some worker has done it. */
export const submitter = (redisPort: number): Effect.Effect<Submit, never, Scope.Scope> =>
  Effect.gen(function* () {
    const connection = connectionTo(redisPort)
    const queue = yield* opened(() => new Queue<RequestSchema.Encoded, Outcome>(QUEUE, { connection }))
    const events = yield* opened(() => new QueueEvents(QUEUE, { connection, lastEventId: "0" }))
    // Each waiting job is a listener.
    queue.setMaxListeners(0)
    return (request) =>
      Effect.tryPromise(async () => {
        const job = await queue.add("send", Schema.encodeSync(RequestSchema.plain)(request), { attempts: 3 })
        return job.waitUntilFinished(events)
      })
  })
