// Lets concurrent misses for one entry make one request. The first goes to the server as it would alone. The others wait
// for it and then look in the store again, so nothing passes between callers that a later hit would not: no response
// that the store refuses, no failure and no interruption.
import * as Effect from "effect/Effect"
import { callback } from "../../effect/runtime.js"
import { timeLeft, withTimeLimit } from "../../model/timeLimit.js"
import { BoundedMap } from "../../protocol/boundedMap.js"

const REMEMBERED_ENTRIES = 1024
/** The wait may be in vain, so nearly all of a deadline is kept for the caller's own request. */
const SHARE_OF_DEADLINE = 0.1

/** Called with whether a response that has begun to arrive could answer the others. */
export type OnHead = (isReusable: boolean) => void

type Waiters = Set<() => void>

export class Coalescer {
  /** How many requests have ended. A caller reads it before it looks in the store. */
  ended = 0
  private readonly inFlight = new Map<string, Waiters>()
  private readonly lastEnded = new BoundedMap<string, number>(REMEMBERED_ENTRIES)
  /** Whether an entry's last response was of use to others. If not, nobody waits for the next. */
  private readonly wasReusable = new BoundedMap<string, boolean>(REMEMBERED_ENTRIES)

  constructor(private readonly maxWait: number) {}

  /** `endedBefore` is `ended` as it was before the caller's miss. */
  run<A, E>(
    key: string,
    endedBefore: number,
    fetch: (onHead: OnHead) => Effect.Effect<A, E>,
    lookAgain: () => Effect.Effect<A, E>
  ): Effect.Effect<A, E> {
    const note: OnHead = (isReusable) => this.wasReusable.set(key, isReusable)
    return Effect.uninterruptibleMask((restore) => {
      if (this.maxWait === 0 || this.wasReusable.get(key) === false) return restore(fetch(note))
      const others = this.inFlight.get(key)
      if (others !== undefined) return restore(Effect.flatMap(this.waitFor(key, others), lookAgain))
      // A request ended while this caller was reading the store.
      if ((this.lastEnded.get(key) ?? 0) > endedBefore) return restore(lookAgain())

      const waiters: Waiters = new Set()
      this.inFlight.set(key, waiters)
      const release = (): void => {
        if (this.inFlight.get(key) !== waiters) return
        this.inFlight.delete(key)
        this.lastEnded.set(key, ++this.ended)
        for (const wake of waiters) wake()
      }
      const onHead: OnHead = (isReusable) => {
        note(isReusable)
        if (!isReusable) release()
      }
      return Effect.ensuring(restore(Effect.suspend(() => fetch(onHead))), Effect.sync(release))
    })
  }

  private waitFor(key: string, waiters: Waiters): Effect.Effect<void> {
    const released = callback<void>((resume) => {
      const wake = () => resume(Effect.void)
      if (this.inFlight.get(key) !== waiters) return wake()
      waiters.add(wake)
      return Effect.sync(() => waiters.delete(wake))
    })
    return Effect.flatMap(timeLeft, (left) => {
      const millis = Math.min(this.maxWait, Math.floor(left * SHARE_OF_DEADLINE))
      return Effect.ignore(withTimeLimit(released, millis, () => undefined))
    })
  }
}
