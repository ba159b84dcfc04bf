import { performance } from "node:perf_hooks"
import { setImmediate } from "node:timers"
import { NO_BYTES } from "../../protocol/bytes.js"
import type { WireLog } from "../wireLog/wireLog.js"

/** Where a driver takes a request's body. */
export interface BodySink {
  /** False asks for a pause until `Upload.resume`. */
  write(chunk: Uint8Array): boolean
  end(): void
}

/** Progress shows only when a whole slice has been taken, so slices grow only while each is taken within QUICK ms. */
const MIN_SLICE = 16 * 1024
const MAX_SLICE = 256 * 1024
const QUICK = 25
/** Writes that the kernel takes at once never yield, so after this much the event loop gets a turn. */
const BYTES_PER_TURN = 4 * 1024 * 1024
const MIN_WRITE_COST = 4 * 1024

/** Moves a request's body into a sink at the pace that the sink allows. */
export class Upload {
  /** Set by whatever feeds it. */
  onStop: (() => void) | undefined
  private rest = NO_BYTES
  private onTaken: (() => void) | undefined
  private state: "FLOWING" | "PAUSED" | "STOPPED" = "FLOWING"
  private sinceTurn = 0
  private sliceSize = MIN_SLICE
  private slicedAt = -Infinity

  constructor(
    private readonly sink: BodySink,
    private readonly log: WireLog | undefined
  ) {}

  get isStopped(): boolean {
    return this.state === "STOPPED"
  }

  /** For the source: `onTaken` says that the sink has all of the chunk and wants more. */
  offer(chunk: Uint8Array, onTaken: () => void): void {
    this.rest = chunk
    this.onTaken = onTaken
    this.flow()
  }

  /** For the source: there is no more. */
  finish(): void {
    if (this.isStopped) return
    this.state = "STOPPED"
    this.log?.bodyEnd(">")
    this.sink.end()
  }

  /** For the driver: the sink has drained. */
  resume(): void {
    if (this.state === "PAUSED") this.state = "FLOWING"
    this.flow()
  }

  /** For the driver: no more is wanted. */
  stop(): void {
    if (this.isStopped) return
    this.state = "STOPPED"
    this.onStop?.()
  }

  private flow(): void {
    while (this.state === "FLOWING" && this.onTaken !== undefined && this.sinceTurn < BYTES_PER_TURN) {
      if (this.rest.length === 0) {
        const { onTaken } = this
        this.onTaken = undefined
        return onTaken()
      }
      const slice = this.nextSlice()
      this.log?.body(">", slice)
      if (!this.sink.write(slice) && !this.isStopped) this.state = "PAUSED"
      if ((this.sinceTurn += Math.max(slice.length, MIN_WRITE_COST)) >= BYTES_PER_TURN)
        setImmediate(() => this.nextTurn())
    }
  }

  private nextSlice(): Uint8Array {
    const { rest } = this
    if (rest.length > MIN_SLICE) {
      const now = performance.now()
      this.sliceSize = now - this.slicedAt < QUICK ? Math.min(this.sliceSize * 4, MAX_SLICE) : MIN_SLICE
      this.slicedAt = now
    }
    const isLast = rest.length <= this.sliceSize
    this.rest = isLast ? NO_BYTES : rest.subarray(this.sliceSize)
    return isLast ? rest : rest.subarray(0, this.sliceSize)
  }

  private nextTurn(): void {
    this.sinceTurn = 0
    this.flow()
  }
}
