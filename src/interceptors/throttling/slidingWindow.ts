import type * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import { type Latch, makeLatch } from "../../effect/runtime.js"
import { monotonicMillis } from "../../model/monotonicTime.js"
import { Queue, type QueueEntry } from "../../protocol/queue.js"

/** Lets at most `limit` callers through in any `interval`, in the order in which they came. */
export class SlidingWindow {
  /** When the last `limit` callers went, as a ring. */
  private readonly starts: Array<number> = []
  private oldest = 0
  /** Only the head of the queue watches the clock, so one that is interrupted uses up no permit. */
  private readonly queue = new Queue<Latch>()

  constructor(
    private readonly limit: number,
    private readonly interval: number
  ) {}

  get hasQueue(): boolean {
    return this.queue.size > 0
  }

  /** Takes a permit if one is free and the queue is empty. */
  tryAcquire(clock: Clock.Clock): boolean {
    return !this.hasQueue && this.take(clock) === 0
  }

  /** Queues for a permit. `onEnqueue` runs in the same step as the enqueuing. */
  acquire(clock: Clock.Clock, onEnqueue: () => void): Effect.Effect<void> {
    const enqueue = Effect.sync(() => {
      const turn = this.queue.push(makeLatch(!this.hasQueue))
      onEnqueue()
      return turn
    })
    const takeWhenFree: Effect.Effect<void> = Effect.suspend(() => {
      const wait = this.take(clock)
      return wait === 0 ? Effect.void : Effect.andThen(clock.sleep(Duration.millis(wait)), takeWhenFree)
    })
    const dequeue = (turn: QueueEntry<Latch>): Effect.Effect<void> =>
      Effect.suspend(() => {
        this.queue.remove(turn)
        return this.queue.first?.open ?? Effect.void
      })
    return Effect.acquireUseRelease(enqueue, (turn) => turn.value.whenOpen(takeWhenFree), dequeue)
  }

  /** Takes a permit and gives 0, or gives the milliseconds until one is free. */
  private take(clock: Clock.Clock): number {
    const now = monotonicMillis(clock)
    const wait = (this.starts[this.oldest] ?? -Infinity) + this.interval - now
    if (wait > 0) return wait
    this.starts[this.oldest] = now
    this.oldest = (this.oldest + 1) % this.limit
    return 0
  }
}
