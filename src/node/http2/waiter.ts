import type { Queue, QueueEntry } from "../../protocol/queue.js"
import { Alarm } from "../alarm.js"
import type { Exchange, ExchangeOwner } from "../exchange/exchange.js"
import type { PoolCounts } from "../pool/counts.js"
import { noStreamFree } from "./faults.js"

/** An exchange that waits for a connection to be made (phase `connect`) or to have a free stream (phase `pool`). */
export class Waiter implements ExchangeOwner {
  private phase: "pool" | "connect" | undefined
  private readonly entry: QueueEntry<Waiter>
  private readonly alarm = new Alarm(() => this.onTimeout())

  constructor(
    readonly exchange: Exchange,
    private readonly queue: Queue<Waiter>,
    private readonly counts: PoolCounts,
    private readonly onAbort: (waiter: Waiter) => void
  ) {
    exchange.owner = this
    this.entry = queue.push(this)
    this.enter("pool")
  }

  enter(phase: "pool" | "connect"): void {
    this.setPhase(phase)
    this.alarm.set(this.exchange.settings.timeouts[phase])
  }

  /** Its wait is over. */
  leave(): Exchange {
    this.setPhase(undefined)
    this.alarm.dispose()
    this.queue.remove(this.entry)
    this.exchange.owner = undefined
    return this.exchange
  }

  abort(): void {
    this.leave()
    this.onAbort(this)
  }

  private setPhase(phase: Waiter["phase"]): void {
    this.counts.add("waiting", Number(phase === "pool") - Number(this.phase === "pool"))
    this.phase = phase
  }

  private onTimeout(): void {
    const { exchange } = this
    if (this.phase === "connect") exchange.timeOut("connect")
    else exchange.fail(noStreamFree(exchange.request, exchange.settings.timeouts.pool))
  }
}
