/** Gives at most `limit` permits in any `interval`. Times are monotonic milliseconds. */
export class SlidingWindow {
  /** When the last `limit` permits went, as a ring. */
  private readonly starts: Array<number> = []
  private oldest = 0
  private pausedUntil = -Infinity

  constructor(
    private readonly limit: number,
    private readonly interval: number
  ) {}

  /** Takes a permit and gives 0, or gives the milliseconds until one is free. */
  take(now: number): number {
    const wait = Math.max((this.starts[this.oldest] ?? -Infinity) + this.interval, this.pausedUntil) - now
    if (wait > 0) return wait
    if (this.limit === Infinity) return 0
    this.starts[this.oldest] = now
    this.oldest = (this.oldest + 1) % this.limit
    return 0
  }

  pauseUntil(time: number): void {
    this.pausedUntil = Math.max(this.pausedUntil, time)
  }
}
