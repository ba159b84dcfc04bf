// An unordered concurrent map. A few long-lived fibers share the input, because a fork for each item would cost more
// than a request on a warm connection does.
import type * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type * as Stream from "effect/Stream"
import { callback, catchCause, forkIn, forkScope, makeSemaphore } from "../../effect/runtime.js"
import { fromPull, fromScoped, isStream as isAnyStream, toPull } from "../../effect/stream.js"

type Source<A, E, R> = Iterable<A> | Stream.Stream<A, E, R>
type Next<A, E = never, R = never> = Effect.Effect<IteratorResult<A, unknown>, E, R>

const DONE: Next<never> = Effect.succeed({ done: true, value: undefined })

const isStream = <A, E, R>(source: Source<A, E, R>): source is Stream.Stream<A, E, R> => isAnyStream(source)

/** One item at a time: `Stream.fromIterable` would run a generator thousands of items ahead. */
const iterate = <A>(items: Iterable<A>): Effect.Effect<Next<A>, never, Scope.Scope> =>
  Effect.map(
    Effect.acquireRelease(
      Effect.sync(() => items[Symbol.iterator]()),
      (iterator) => Effect.sync(() => iterator.return?.())
    ),
    (iterator) => Effect.sync(() => iterator.next())
  )

const iterateStream = <A, E, R>(items: Stream.Stream<A, E, R>): Effect.Effect<Next<A, E, R>, never, R | Scope.Scope> =>
  Effect.map(toPull(items), (pull) => {
    const lock = makeSemaphore(1)
    let batch: Iterator<A, unknown> = [].values()
    let hasEnded = false
    const refilled: Next<A, E, R> = Effect.suspend(() => {
      const item = batch.next()
      if (!item.done || hasEnded) return Effect.succeed(item)
      // Set beforehand, so that a stream that has failed is not pulled again.
      hasEnded = true
      return Effect.flatMap(pull, (pulled) => {
        hasEnded = pulled === undefined
        batch = (pulled ?? []).values()
        return refilled
      })
    })
    const refillOnce = lock.withPermits(1)(refilled)
    return Effect.suspend(() => {
      const item = batch.next()
      return item.done ? refillOnce : Effect.succeed(item)
    })
  })

/** Where workers leave results. Each waits until its own has been taken, so a slow consumer holds the work back. */
class ResultQueue<B, E> {
  private items: Array<B> = []
  private waiting: Array<(resume: Effect.Effect<void>) => void> = []
  private end: Effect.Effect<undefined, E> | undefined
  private wake: (() => void) | undefined

  private readonly drain = Effect.suspend((): Effect.Effect<Array<B> | undefined, E> => {
    const { items, waiting } = this
    if (items.length === 0 && this.end !== undefined) return this.end
    this.items = []
    this.waiting = []
    for (const resume of waiting) resume(Effect.void)
    return Effect.succeed(items)
  })

  readonly take = callback<Array<B> | undefined, E>((resume) => {
    this.wake = () => {
      this.wake = undefined
      resume(this.drain)
    }
    if (this.items.length > 0 || this.end !== undefined) this.wake()
  })

  put(item: B): Effect.Effect<void> {
    return callback((resume) => {
      this.items.push(item)
      this.waiting.push(resume)
      this.wake?.()
    })
  }

  close(failure: Cause.Cause<E> | undefined): void {
    this.end = failure === undefined ? Effect.succeed(undefined) : Effect.failCause(failure)
    this.wake?.()
  }
}

/** Gives results as they finish. If the source fails, the work under way is finished and given first. */
export const mapUnordered = <A, E, R, B, R2>(
  source: Source<A, E, R>,
  concurrency: number,
  work: (item: A) => Effect.Effect<B, never, R2>
): Stream.Stream<B, E, R | R2> =>
  fromScoped(
    Effect.gen(function* () {
      const next: Next<A, E, R> = yield* isStream(source) ? iterateStream(source) : iterate(source)
      const scope = yield* forkScope(yield* Effect.scope, "parallel")
      // Finalizers run last first, so no worker takes another item while the others are being interrupted.
      let isStopped = false
      yield* Effect.addFinalizer(() => Effect.sync(() => (isStopped = true)))
      const results = new ResultQueue<B, E>()
      let sourceFailure: Cause.Cause<E> | undefined
      let workers = 0
      let busy = 0

      const take = catchCause(next, (cause) => {
        sourceFailure ??= cause
        return DONE
      })

      const stopWorker = Effect.sync(() => {
        isStopped = true
        if (--workers === 0) results.close(sourceFailure)
      })

      const failAll = (cause: Cause.Cause<never>): Effect.Effect<void> =>
        Effect.sync(() => {
          isStopped = true
          results.close(cause)
        })

      const worker: Effect.Effect<void, never, R | R2> = Effect.flatMap(
        Effect.suspend(() => (isStopped ? DONE : take)),
        (item) => {
          if (item.done) return stopWorker
          const handled = Effect.flatMap(work(item.value), (result) => results.put(result))
          // Another is started only when all are busy, so a high limit costs nothing until it is needed.
          const step = ++busy === workers && workers < concurrency ? Effect.andThen(addWorker(), handled) : handled
          return Effect.flatMap(step, () => {
            busy--
            return worker
          })
        }
      )

      const addWorker = (): Effect.Effect<unknown, never, R | R2> => {
        workers++
        return forkIn(Effect.interruptible(catchCause(worker, failAll)), scope)
      }

      yield* addWorker()
      return fromPull(results.take)
    })
  )
