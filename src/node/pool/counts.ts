export type Counted = "open" | "idle" | "waiting"

/** What the pools of one transport hold, over all origins and protocols. */
export class PoolCounts {
  /** Connections, from the start of their dial. */
  open = 0
  idle = 0
  /** Requests that wait for a connection or an HTTP/2 stream to come free. */
  waiting = 0
  onChange: (() => void) | undefined

  add(name: Counted, change: number): void {
    this[name] += change
    this.onChange?.()
  }
}
