import { Queue, type QueueEntry } from "../protocol/queue.js"
import { Alarm, LONGEST_TIMER } from "./alarm.js"
import type { Exchange, Worker } from "./exchange/exchange.js"
import type { IdleConnection, IdleConnections } from "./idleConnections.js"

export interface PoolLimits {
  readonly maxConnectionsPerOrigin: number
  /** Whether the connection of a long-lived stream counts against that limit. */
  readonly countsLongLived: boolean
  /** In milliseconds. */
  readonly idleTimeout: number
}

export interface PoolOptions extends PoolLimits {
  readonly idleConnections: IdleConnections
}

export interface Poolable {
  /** Closes the connection and discards its slot. */
  destroy(): void
}

/** How often long-lived streams are looked for, in milliseconds. That is done only while requests wait. */
export const LONG_LIVED_CHECK = 25

/** The slots for one key. An empty group is forgotten. */
class Group<C extends Poolable> {
  /** Those that count against the limit. */
  readonly slots = new Set<Slot<C>>()
  readonly longLived = new Set<Slot<C>>()
  /** The most recently used is last and goes out first, so that the others can expire. */
  readonly idle: Array<Slot<C>> = []
  readonly waiters = new Queue<Waiter>()
  private readonly longLivedCheck = new Alarm(() => this.exemptLongLived(), false)

  constructor(
    readonly key: string,
    readonly options: PoolOptions,
    private readonly use: (slot: Slot<C>, exchange: Exchange) => void,
    private readonly forget: () => void
  ) {}

  get isFull(): boolean {
    return this.slots.size >= this.options.maxConnectionsPerOrigin
  }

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

  enqueue(exchange: Exchange): void {
    exchange.worker = new Waiter(this.waiters, exchange)
    if (this.waiters.size === 1 && !this.options.countsLongLived) this.exemptLongLived()
  }

  dequeue(): Exchange | undefined {
    const waiter = this.waiters.first
    waiter?.abort()
    return waiter?.exchange
  }

  /** Gives the free slots to waiters. */
  dispatch(): void {
    while (!this.isFull && this.waiters.size > 0) this.grantNew(this.dequeue() as Exchange)
    if (this.slots.size + this.longLived.size > 0) return
    this.longLivedCheck.dispose()
    this.forget()
  }

  private exemptLongLived(): void {
    if (this.waiters.size === 0) return
    for (const slot of this.slots) {
      if (slot.exchange?.isLongLived !== true) continue
      this.slots.delete(slot)
      this.longLived.add(slot)
    }
    this.dispatch()
    if (this.waiters.size > 0) this.longLivedCheck.set(LONG_LIVED_CHECK)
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
export class Slot<C extends Poolable> implements IdleConnection {
  /** Undefined until the holder has dialled. */
  connection: C | undefined
  exchange: Exchange | undefined
  private readonly expiry = new Alarm(() => this.close(), false)
  private idleEntry: QueueEntry<IdleConnection> | undefined

  constructor(private readonly group: Group<C>) {}

  get key(): string {
    return this.group.key
  }

  /** Hands the connection to the first waiter, or keeps it idle for at most `idleLimit` milliseconds. */
  recycle(idleLimit = Infinity): void {
    const { group } = this
    if (!group.slots.has(this)) {
      if (group.isFull) return this.close()
      if (!group.longLived.delete(this)) return
      group.slots.add(this)
    }
    const waiting = group.dequeue()
    if (waiting !== undefined) return group.grant(this, waiting)
    this.exchange = undefined
    group.idle.push(this)
    this.expiry.set(Math.min(idleLimit, group.options.idleTimeout))
    this.idleEntry = group.options.idleConnections.add(this)
  }

  /** Gives up the slot. The connection must be closed. It is safe to call again. */
  discard(): void {
    const { group } = this
    if (!group.slots.delete(this) && !group.longLived.delete(this)) return
    this.expiry.dispose()
    group.options.idleConnections.remove(this.idleEntry)
    const at = this.exchange === undefined ? group.idle.indexOf(this) : -1
    if (at !== -1) group.idle.splice(at, 1)
    group.dispatch()
  }

  close(): void {
    this.connection?.destroy()
  }

  /** Takes an idle connection into use, unless it has expired: its timer may not have had a turn yet. */
  checkOut(): boolean {
    if (this.expiry.isOverdue) return false
    this.expiry.clear()
    this.group.options.idleConnections.remove(this.idleEntry)
    return true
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
      if (slot.checkOut()) return group?.grant(slot, exchange)
      slot.close()
    }
    if (group === undefined) {
      group = new Group(key, this.options, this.use, () => this.groups.delete(key))
      this.groups.set(key, group)
    }
    if (group.isFull) group.enqueue(exchange)
    else group.grantNew(exchange)
  }

  close(): void {
    for (const group of [...this.groups.values()]) {
      while (group.waiters.first !== undefined) group.waiters.first.exchange.failClosed()
      for (const slot of [...group.slots, ...group.longLived]) {
        slot.exchange?.failClosed()
        slot.close()
        slot.discard()
      }
    }
  }
}
