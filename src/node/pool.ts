import { Queue, type QueueEntry } from "../protocol/queue.js"
import { Alarm, LONGEST_TIMER } from "./alarm.js"
import type { Exchange, Worker } from "./exchange/exchange.js"

export interface PoolOptions {
  readonly maxConnectionsPerOrigin: number
  /** In milliseconds. */
  readonly idleTimeout: number
}

export interface Poolable {
  /** Closes the connection and discards its slot. */
  destroy(): void
}

/** The slots for one key. An empty group is forgotten. */
class Group<C extends Poolable> {
  readonly slots = new Set<Slot<C>>()
  /** The most recently used is last and goes out first, so that the others can expire. */
  readonly idle: Array<Slot<C>> = []
  readonly waiters = new Queue<Waiter>()

  constructor(
    readonly options: PoolOptions,
    readonly use: (slot: Slot<C>, exchange: Exchange) => void,
    readonly forget: () => void
  ) {}

  grant(slot: Slot<C>, exchange: Exchange): void {
    slot.exchange = exchange
    exchange.worker = undefined
    this.use(slot, exchange)
  }

  grantNew(exchange: Exchange): void {
    const slot = new Slot(this)
    this.slots.add(slot)
    this.grant(slot, exchange)
  }

  dequeue(): Exchange | undefined {
    const waiter = this.waiters.first
    waiter?.abort()
    return waiter?.exchange
  }
}

const timeOutWaiter = (exchange: Exchange): void => exchange.timeOut("pool")

/** An exchange that waits for a slot. */
class Waiter implements Worker {
  private readonly entry: QueueEntry<Waiter>
  private readonly timer: NodeJS.Timeout

  constructor(
    private readonly queue: Queue<Waiter>,
    readonly exchange: Exchange
  ) {
    this.entry = queue.push(this)
    // A bare timer, because thousands may wait and this one is never moved.
    this.timer = setTimeout(timeOutWaiter, Math.min(exchange.settings.timeouts.pool, LONGEST_TIMER), exchange)
  }

  abort(): void {
    this.queue.remove(this.entry)
    clearTimeout(this.timer)
  }
}

/** The right to one connection. Whoever is granted it must `recycle` or `discard` it. */
export class Slot<C extends Poolable> {
  /** Undefined until the holder has dialled. */
  connection: C | undefined
  exchange: Exchange | undefined
  readonly expiry: Alarm = new Alarm(() => this.connection?.destroy(), false)

  constructor(private readonly group: Group<C>) {}

  /** Hands the connection to the first waiter, or keeps it idle for at most `idleLimit` milliseconds. */
  recycle(idleLimit = Infinity): void {
    const { group } = this
    if (!group.slots.has(this)) return
    const waiting = group.dequeue()
    if (waiting !== undefined) return group.grant(this, waiting)
    this.exchange = undefined
    group.idle.push(this)
    this.expiry.set(Math.min(idleLimit, group.options.idleTimeout))
  }

  /** Gives up the slot. The connection must be closed. It is safe to call again. */
  discard(): void {
    const { group } = this
    if (!group.slots.delete(this)) return
    this.expiry.dispose()
    const at = this.exchange === undefined ? group.idle.indexOf(this) : -1
    if (at !== -1) group.idle.splice(at, 1)
    const waiting = group.dequeue()
    if (waiting !== undefined) group.grantNew(waiting)
    else if (group.slots.size === 0) group.forget()
  }
}

/** Connections by key, with a limit for each key and a first-come queue behind it. */
export class Pool<C extends Poolable> {
  private readonly groups = new Map<string, Group<C>>()

  /** `use` is given each exchange with its slot. It must set the exchange's worker before it returns. */
  constructor(
    private readonly options: PoolOptions,
    private readonly use: (slot: Slot<C>, exchange: Exchange) => void
  ) {}

  acquire(key: string, exchange: Exchange): void {
    let group = this.groups.get(key)
    for (let slot; (slot = group?.idle.pop()) !== undefined; group = this.groups.get(key)) {
      // Its timer may not have had a turn yet.
      if (slot.expiry.isOverdue) slot.connection?.destroy()
      else {
        slot.expiry.clear()
        return group?.grant(slot, exchange)
      }
    }
    if (group === undefined) {
      group = new Group(this.options, this.use, () => this.groups.delete(key))
      this.groups.set(key, group)
    }
    if (group.slots.size < this.options.maxConnectionsPerOrigin) group.grantNew(exchange)
    else exchange.worker = new Waiter(group.waiters, exchange)
  }

  close(): void {
    for (const group of [...this.groups.values()]) {
      while (group.waiters.first !== undefined) group.waiters.first.exchange.failClosed()
      for (const slot of [...group.slots]) {
        slot.exchange?.failClosed()
        slot.connection?.destroy()
        slot.discard()
      }
    }
  }
}
