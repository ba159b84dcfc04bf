import { isConnectionLost, isOutage } from "../../../model/errors/transient.js"

const FIRST_BACKOFF = 250
const MAX_BACKOFF = 10_000

/** Decides whether a download is retried after a failure. An attempt that makes progress does not count as a retry. */
export class Attempts {
  private startsFromZero = 0
  private furthest = 0
  private hasBegun = false
  private retriesWithoutProgress = 0

  constructor(private readonly retries: number) {}

  began(offset: number): void {
    this.hasBegun = true
    if (offset > 0) return
    this.startsFromZero++
    this.furthest = 0
  }

  reached(position: number): void {
    if (position <= this.furthest) return
    this.furthest = position
    this.retriesWithoutProgress = 0
  }

  /** The milliseconds to wait before the next attempt, or undefined to give up. */
  backoffAfter(error: unknown): number | undefined {
    // Until the transfer has begun only a lost connection is retried, since a wrong address should fail at once.
    const isRetried = this.hasBegun ? isOutage(error) : isConnectionLost(error)
    if (!isRetried || this.retriesWithoutProgress >= this.retries || this.startsFromZero > this.retries)
      return undefined
    const earlier = this.retriesWithoutProgress++
    return earlier === 0 ? 0 : Math.min(FIRST_BACKOFF * 2 ** (earlier - 1), MAX_BACKOFF)
  }
}
