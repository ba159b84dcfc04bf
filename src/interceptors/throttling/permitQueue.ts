import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import { type Latch, makeLatch } from "../../effect/runtime.js"
import { Queue, type QueueEntry } from "../../protocol/queue.js"

/** Callers that wait for a permit, in the order in which they came. */
export class PermitQueue {
  /** Only the head of the queue asks for a permit, so one that is interrupted further back uses up none. */
  private readonly queue = new Queue<Latch>()

  get isEmpty(): boolean {
    return this.queue.size === 0
  }

  /**
   * `take` takes a permit and gives 0, or gives the milliseconds until one is free. `onEnqueue` runs in the same step as
   * the enqueuing.
   */
  acquire<E>(take: Effect.Effect<number, E>, onEnqueue: () => void): Effect.Effect<void, E> {
    const enqueue = Effect.sync(() => {
      const turn = this.queue.push(makeLatch(this.isEmpty))
      onEnqueue()
      return turn
    })
    const takeWhenFree: Effect.Effect<void, E> = Effect.flatMap(take, (wait) =>
      wait === 0 ? Effect.void : Effect.andThen(Effect.sleep(Duration.millis(wait)), takeWhenFree)
    )
    const dequeue = (turn: QueueEntry<Latch>): Effect.Effect<void> =>
      Effect.suspend(() => {
        this.queue.remove(turn)
        return this.queue.first?.open ?? Effect.void
      })
    return Effect.acquireUseRelease(enqueue, (turn) => turn.value.whenOpen(takeWhenFree), dequeue)
  }
}
