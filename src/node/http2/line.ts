import { Alarm } from "../alarm.js"
import type { Exchange, Worker } from "../exchange/exchange.js"
import { noStreamFree } from "./faults.js"

/** An exchange that waits for a connection to be made (phase `connect`) or to have room (phase `pool`). */
export class Waiter implements Worker {
  private phase: "pool" | "connect" = "pool"
  private readonly alarm = new Alarm(() => this.onTimeout())

  constructor(
    readonly exchange: Exchange,
    private readonly onAbort: (waiter: Waiter) => void
  ) {
    exchange.worker = this
    this.enter("pool")
  }

  enter(phase: "pool" | "connect"): void {
    this.phase = phase
    this.alarm.set(this.exchange.settings.timeouts[phase])
  }

  /** Its wait is over. */
  leave(): Exchange {
    this.alarm.dispose()
    this.exchange.worker = undefined
    return this.exchange
  }

  abort(): void {
    this.alarm.dispose()
    this.onAbort(this)
  }

  private onTimeout(): void {
    const { exchange } = this
    if (this.phase === "connect") exchange.timeOut("connect")
    else exchange.fail(noStreamFree(exchange.request, exchange.settings.timeouts.pool))
  }
}

/** First come, first served, at the same cost however long it is. */
export class Line {
  private readonly waiters = new Set<Waiter>()
  /** A fresh iterator would step again over every entry that has been taken. */
  private cursor: Iterator<Waiter, undefined> | undefined

  get size(): number {
    return this.waiters.size
  }

  get first(): Waiter | undefined {
    return this.waiters.values().next().value
  }

  add(waiter: Waiter): void {
    this.waiters.add(waiter)
  }

  remove(waiter: Waiter): void {
    // An iterator that stands still keeps every table that its set outgrows.
    if (this.waiters.delete(waiter)) this.cursor = undefined
  }

  take(): Waiter | undefined {
    if (this.waiters.size === 0) return undefined
    const waiter = (this.cursor ??= this.waiters.values()).next().value as Waiter
    this.waiters.delete(waiter)
    return waiter
  }
}
