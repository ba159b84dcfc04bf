// Starts again the requests that a server did not process: at once, or after a backoff if it refused them.
import { Alarm } from "../alarm.js"
import type { Exchange } from "../exchange/exchange.js"
import { refusedTooOften } from "./faults.js"

/** The milliseconds to wait after each refusal. One more refusal is an error. */
const BACKOFF = [25, 125, 375]

export class Resends {
  private readonly refusals = new WeakMap<Exchange, number>()
  private readonly backingOff = new Set<Exchange>()

  constructor(private readonly start: (exchange: Exchange) => void) {}

  has(exchange: Exchange): boolean {
    return this.refusals.has(exchange)
  }

  add(exchange: Exchange, isRefused: boolean): void {
    const earlier = this.refusals.get(exchange) ?? 0
    this.refusals.set(exchange, earlier + (isRefused ? 1 : 0))
    if (!isRefused) return this.start(exchange)
    const wait = BACKOFF[earlier]
    if (wait === undefined) return exchange.fail(refusedTooOften(exchange.request, earlier + 1))
    const leave = (): void => {
      timer.dispose()
      this.backingOff.delete(exchange)
      exchange.owner = undefined
    }
    const timer = new Alarm(() => {
      leave()
      this.start(exchange)
    })
    this.backingOff.add(exchange)
    exchange.owner = { abort: leave }
    timer.set(wait)
  }

  close(): void {
    for (const exchange of [...this.backingOff]) exchange.failClosed()
  }
}
