import { performance } from "node:perf_hooks"
import { Queue, type QueueEntry } from "../../protocol/queue.js"
import { LONGEST_TIMER } from "../../protocol/limits.js"
import { Alarm } from "../alarm.js"
import type { Exchange, ExchangeOwner } from "../exchange/exchange.js"
import type { Claimant, ConnectionLimit } from "./connectionLimit.js"
import type { PoolCounts } from "./counts.js"
import type { IdleConnection, IdleConnections } from "./idleConnections.js"

export interface PoolLimits {
  /** Over all origins and protocols. */
  readonly maxConnections: number
  readonly maxConnectionsPerOrigin: number
  /** Whether the connection of a long-lived stream counts against that limit. */
  readonly countsLongLived: boolean
  /** In milliseconds. */
  readonly idleTimeout: number
  /** In milliseconds from the start of the dial, or Infinity. */
  readonly maxConnectionAge: number
}

export interface PoolOptions extends PoolLimits {
  readonly idleConnections: IdleConnections
  readonly connectionLimit: ConnectionLimit
  readonly counts: PoolCounts
}

/** The milliseconds until a time by `performance.now`. Infinity costs no look at the clock. */
export const timeUntil = (time: number): number => (time === Infinity ? time : time - performance.now())

export interface Poolable {
  /** Closes the connection and discards its slot. */
  destroy(): void
}

/** How often long-lived streams are looked for, in milliseconds. That is done only while requests wait. */
export const LONG_LIVED_CHECK = 25

/** The slots for one key. An empty group is forgotten. */
class Group<C extends Poolable> implements Claimant {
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

  get needsConnection(): boolean {
    return this.waiters.size > 0 && !this.isFull
  }

  connect(): void {
    this.grantNew(this.dequeue() as Exchange)
  }

  grant(slot: Slot<C>, exchange: Exchange): void {
    if (slot.connection === undefined || !exchange.settings.keepAlive) slot.renew()
    slot.exchange = exchange
    exchange.owner = undefined
    this.use(slot, exchange)
  }

  grantNew(exchange: Exchange): void {
    const slot = new Slot(this)
    this.slots.add(slot)
    this.grant(slot, exchange)
  }

  enqueue(exchange: Exchange): void {
    exchange.owner = new Waiter(this, exchange)
    this.dispatch()
    if (this.waiters.size === 1 && !this.options.countsLongLived) this.exemptLongLived()
  }

  dequeue(): Exchange | undefined {
    const waiter = this.waiters.first
    waiter?.leave()
    return waiter?.exchange
  }

  /** Gives the free slots to waiters. */
  dispatch(): void {
    this.options.connectionLimit.update(this)
    if (this.slots.size + this.longLived.size + this.waiters.size > 0) return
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
class Waiter implements ExchangeOwner {
  private readonly entry: QueueEntry<Waiter>
  private readonly timer: NodeJS.Timeout

  constructor(
    private readonly group: Pick<Group<Poolable>, "waiters" | "options" | "dispatch">,
    readonly exchange: Exchange
  ) {
    this.entry = group.waiters.push(this)
    group.options.counts.add("waiting", 1)
    // A bare timer, because thousands may wait and this one is never moved.
    this.timer = setTimeout(timeOutWaiter, Math.min(exchange.settings.timeouts.pool, LONGEST_TIMER), exchange)
  }

  leave(): void {
    this.group.waiters.remove(this.entry)
    this.group.options.counts.add("waiting", -1)
    clearTimeout(this.timer)
  }

  abort(): void {
    this.leave()
    this.group.dispatch()
  }
}

/** The right to one connection. Whoever is granted it must `recycle` or `discard` it. */
export class Slot<C extends Poolable> implements IdleConnection {
  /** Undefined until the holder has dialled. */
  connection: C | undefined
  exchange: Exchange | undefined
  private readonly expiry = new Alarm(() => this.close(), false)
  private idleEntry: QueueEntry<IdleConnection> | undefined
  /** When its connection is too old for another request. */
  private retiresAt = Infinity

  constructor(private readonly group: Group<C>) {}

  get key(): string {
    return this.group.key
  }

  /** Makes ready for a dial, and closes any connection that it has without giving up the slot. */
  renew(): void {
    const { connection } = this
    this.connection = undefined
    connection?.destroy()
    this.retiresAt = performance.now() + this.group.options.maxConnectionAge
  }

  /** Hands the connection to the first waiter, or keeps it idle for at most `idleLimit` milliseconds. */
  recycle(idleLimit = Infinity): void {
    const { group } = this
    const { connectionLimit, idleConnections, idleTimeout } = group.options
    const lifeLeft = timeUntil(this.retiresAt)
    if (lifeLeft <= 0 || connectionLimit.shouldYield(group)) return this.close()
    if (!group.slots.has(this)) {
      if (group.isFull) return this.close()
      if (!group.longLived.delete(this)) return
      group.slots.add(this)
    }
    const waiting = group.dequeue()
    if (waiting !== undefined) return group.grant(this, waiting)
    this.exchange = undefined
    group.idle.push(this)
    this.expiry.set(Math.min(idleLimit, idleTimeout, lifeLeft))
    this.idleEntry = idleConnections.add(this)
    connectionLimit.dispatch()
  }

  /** Gives up the slot. The connection must be closed. It is safe to call again. */
  discard(): void {
    const { group } = this
    if (!group.slots.delete(this) && !group.longLived.delete(this)) return
    this.expiry.dispose()
    group.options.idleConnections.remove(this.idleEntry)
    const at = this.exchange === undefined ? group.idle.indexOf(this) : -1
    if (at !== -1) group.idle.splice(at, 1)
    group.options.connectionLimit.release(group)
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

  /** `use` is given each exchange with its slot. It must set the exchange's owner before it returns. */
  constructor(
    private readonly options: PoolOptions,
    private readonly use: (slot: Slot<C>, exchange: Exchange) => void
  ) {}

  acquire(key: string, exchange: Exchange): void {
    let group = this.groups.get(key)
    // A request that wants a fresh connection takes the slot of an idle one only if there is no other.
    const takesIdle = exchange.settings.keepAlive || group?.isFull === true
    for (let slot; takesIdle && (slot = group?.idle.pop()) !== undefined; group = this.groups.get(key)) {
      if (slot.checkOut()) return group?.grant(slot, exchange)
      slot.close()
    }
    if (group === undefined) {
      const forget = (): void => void (this.groups.get(key) === group && this.groups.delete(key))
      group = new Group(key, this.options, this.use, forget)
      this.groups.set(key, group)
    }
    if (!group.isFull && this.options.connectionLimit.tryTake(group)) group.grantNew(exchange)
    else group.enqueue(exchange)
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
