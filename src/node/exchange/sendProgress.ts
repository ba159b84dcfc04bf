// The kernel takes megabytes of an upload at once, and says nothing while it sends them. On a slow link that silence
// can outlast a timeout, so during a long wait its queue is sampled, and movement there counts as activity.
import { performance } from "node:perf_hooks"
import type { Duplex } from "node:stream"
import { isPerPhase } from "../../model/settings/kinds.js"
import { Alarm } from "../alarm.js"
import type { Exchange } from "./exchange.js"

const SAMPLES_PER_TIMEOUT = 8
/** Where the queue cannot be seen, it is taken to hold up to this much, and to send this much in each timeout. */
const ASSUMED_QUEUE = 4 * 1024 * 1024
const ASSUMED_BYTES_PER_TIMEOUT = 1024 * 1024

export class SendProgress {
  private readonly timer = new Alarm(() => void this.sample(), false)
  /** Infinity while it is not watching. */
  private interval = Infinity
  private written = 0
  /** What the last sample found. */
  private queued: number | undefined
  private assumedSentAt = 0
  /** When a sample last found that nothing had moved. Infinity if no more will be taken. */
  private stalledAt = -Infinity
  private hasExtended = false

  /** `socketOf` gives undefined while only other requests move the socket. `onProgress` restarts the running timeout. */
  constructor(
    private readonly exchange: Pick<Exchange, "request">,
    private readonly socketOf: () => Duplex | undefined,
    private readonly onProgress: () => void
  ) {}

  /** Call it whenever a timeout of `millis` is started, with the count of the body's bytes that have been written. */
  watch(millis: number, written: number): void {
    if (written !== this.written) {
      this.written = written
      this.queued = undefined
      this.hasExtended = false
      this.assumedSentAt = performance.now() + (millis * Math.min(written, ASSUMED_QUEUE)) / ASSUMED_BYTES_PER_TIMEOUT
    }
    this.stalledAt = -Infinity
    this.interval = written === 0 || this.queued === 0 ? Infinity : millis / SAMPLES_PER_TIMEOUT
    this.timer.set(this.interval)
  }

  /**
   * Call it when the timeout runs out. A busy process may have no recent sample to show a stall. Then this restarts
   * the timeout, once, and gives true.
   */
  extendTimeout(): boolean {
    const recently = (this.interval * SAMPLES_PER_TIMEOUT) / 2
    if (this.interval === Infinity || this.hasExtended || performance.now() - this.stalledAt < recently) return false
    this.hasExtended = true
    this.onProgress()
    return true
  }

  /** Call it whenever the timeout is cleared. */
  pause(): void {
    this.interval = Infinity
    this.timer.clear()
  }

  dispose(): void {
    this.interval = Infinity
    this.timer.dispose()
  }

  private async sample(): Promise<void> {
    const socket = this.socketOf()
    const startedAt = performance.now()
    if (socket === undefined) return this.onStall(startedAt)
    const { written } = this
    const queued = await import("./tcpQueues.js").then((tcp) => tcp.bytesInKernel(socket)).catch(() => undefined)
    if (this.interval === Infinity || written !== this.written) return
    const before = this.queued
    this.queued = queued
    if (queued === undefined ? this.isAssumedToMove() : queued !== (before ?? queued)) {
      this.hasExtended = false
      this.onProgress()
    } else if (queued === undefined || queued === 0) this.stalledAt = Infinity
    else if (before === undefined) this.timer.set(this.interval)
    else this.onStall(startedAt)
  }

  private onStall(at: number): void {
    this.stalledAt = at
    this.timer.set(this.interval)
  }

  /** A timeout that names its phase is kept to the letter, unless movement is seen. */
  private isAssumedToMove(): boolean {
    return performance.now() < this.assumedSentAt && !isPerPhase(this.exchange.request.settings.timeout)
  }
}
