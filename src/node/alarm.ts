import { performance } from "node:perf_hooks"
import { LONGEST_TIMER } from "../protocol/limits.js"

/**
 * A timer that is cheap to move. Pushing it later only notes the new time; the Node timer beneath looks at that when it
 * fires, and sets itself again.
 */
export class Alarm {
  private due = Infinity
  private timerDue = Infinity
  private timer: NodeJS.Timeout | undefined

  constructor(
    private readonly onExpiry: () => void,
    private readonly holdsProcess = true
  ) {}

  get isOverdue(): boolean {
    return performance.now() >= this.due
  }

  set(millis: number): void {
    if (millis === Infinity) return this.clear()
    this.due = performance.now() + millis
    if (this.due < this.timerDue) this.schedule(millis)
    else if (this.holdsProcess) this.timer?.ref()
  }

  /** Stops it from firing, and keeps the timer for the next `set`. */
  clear(): void {
    this.due = Infinity
    this.timer?.unref()
  }

  dispose(): void {
    clearTimeout(this.timer)
    this.timer = undefined
    this.due = this.timerDue = Infinity
  }

  private schedule(millis: number): void {
    clearTimeout(this.timer)
    this.timerDue = this.due
    this.timer = setTimeout(() => this.onTimer(), Math.min(Math.ceil(millis), LONGEST_TIMER))
    if (!this.holdsProcess) this.timer.unref()
  }

  private onTimer(): void {
    this.timer = undefined
    this.timerDue = Infinity
    if (this.due === Infinity) return
    if (!this.isOverdue) return this.schedule(this.due - performance.now())
    // If the process was blocked, the awaited bytes may be waiting to be read. They get their turn first.
    setImmediate(() => {
      if (!this.isOverdue) return
      this.due = Infinity
      this.onExpiry()
    })
  }
}
