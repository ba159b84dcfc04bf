import type * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import { monotonicMillis } from "../../model/monotonicTime.js"

/** Lets at most `limit` callers through in any `interval`, in the order in which they came. */
export class SlidingWindow {
  /** When the last `limit` callers went, as a ring. */
  private readonly starts: Array<number> = []
  private oldest = 0
  /** Only the first in line watches the clock, so one that is interrupted uses up no place. */
  private readonly line = new Set<Effect.Latch>()

  constructor(
    private readonly limit: number,
    private readonly interval: number
  ) {}

  get isWaitedOn(): boolean {
    return this.line.size > 0
  }

  /** Takes a place if one is free and nobody is in line for it. */
  tryEnter(clock: Clock.Clock): boolean {
    return !this.isWaitedOn && this.take(clock) === 0
  }

  /** Waits in line for a place. `onJoin` runs in the same step as the joining. */
  enter(clock: Clock.Clock, onJoin: () => void): Effect.Effect<void> {
    const join = Effect.sync(() => {
      const turn = Effect.unsafeMakeLatch(!this.isWaitedOn)
      this.line.add(turn)
      onJoin()
      return turn
    })
    const takeWhenFree: Effect.Effect<void> = Effect.suspend(() => {
      const wait = this.take(clock)
      return wait === 0 ? Effect.void : Effect.zipRight(clock.sleep(Duration.millis(wait)), takeWhenFree)
    })
    const leave = (turn: Effect.Latch): Effect.Effect<void> =>
      Effect.suspend(() => {
        this.line.delete(turn)
        const [first] = this.line
        return first?.open ?? Effect.void
      })
    return Effect.acquireUseRelease(join, (turn) => turn.whenOpen(takeWhenFree), leave)
  }

  /** Takes a place and gives 0, or gives the milliseconds until one is free. */
  private take(clock: Clock.Clock): number {
    const now = monotonicMillis(clock)
    const wait = (this.starts[this.oldest] ?? -Infinity) + this.interval - now
    if (wait > 0) return wait
    this.starts[this.oldest] = now
    this.oldest = (this.oldest + 1) % this.limit
    return 0
  }
}
