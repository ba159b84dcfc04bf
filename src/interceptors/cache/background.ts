// Revalidations that go on after a stale response was served (RFC 5861 section 3), bounded in number and in time.
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import { catchCause, forkDetach } from "../../effect/runtime.js"
import { outsideTimeLimits, withTimeLimit } from "../../model/timeLimit.js"
import { messageOf } from "../../protocol/fault.js"

const MAX_AT_ONCE = 64

export class Revalidations {
  private readonly running = new Set<string>()

  constructor(private readonly timeout: number) {}

  /** Starts `work` unless the entry is being revalidated already. False if there is no room, and nothing was started. */
  ensure(key: string, work: () => Effect.Effect<unknown, unknown>): Effect.Effect<boolean> {
    const start = Effect.suspend(() => {
      if (this.running.has(key)) return Effect.succeed(true)
      if (this.running.size >= MAX_AT_ONCE) return Effect.succeed(false)
      this.running.add(key)
      const limited = withTimeLimit(Effect.suspend(work), this.timeout, () => `no answer within ${this.timeout} ms`)
      const logged = catchCause(limited, (cause) =>
        Effect.logDebug(`The HTTP cache could not revalidate an entry: ${messageOf(Cause.squash(cause))}`)
      )
      const ended = Effect.sync(() => this.running.delete(key))
      return Effect.as(forkDetach(Effect.ensuring(outsideTimeLimits(logged), ended)), true)
    })
    return Effect.uninterruptible(start)
  }
}
