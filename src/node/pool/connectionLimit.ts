// `maxConnections`, shared among the routes of every protocol. A place that comes free goes to the waiting route that has
// the fewest connections, and among equals to the one that has waited longest.
import type { IdleConnections } from "./idleConnections.js"
import type { PoolCounts } from "./counts.js"

/** The connections and waiting requests of one route. */
export interface Claimant {
  /** Whether it would dial if it had a place. */
  readonly needsConnection: boolean
  /** Dials in the place that it has been given. */
  connect(): void
}

export class ConnectionLimit {
  private readonly places = new Map<Claimant, number>()
  private readonly queue = new Set<Claimant>()
  /** Shared connections that are finishing their streams in order to give up their places. */
  private readonly yielding = new Set<object>()
  /** DISPATCHING keeps `dispatch` from running inside itself. */
  private state: "OPEN" | "DISPATCHING" | "CLOSED" = "OPEN"

  constructor(
    private readonly max: number,
    private readonly counts: PoolCounts,
    private readonly idleConnections: IdleConnections
  ) {}

  placesOf(claimant: Claimant): number {
    return this.places.get(claimant) ?? 0
  }

  /** Takes a place if one is free and nobody waits for it. */
  tryTake(claimant: Claimant): boolean {
    if (this.counts.open >= this.max || this.queue.size > 0) return false
    this.add(claimant, 1)
    return true
  }

  /** Call it whenever `needsConnection` may have changed. */
  update(claimant: Claimant): void {
    if (claimant.needsConnection) this.queue.add(claimant)
    else this.queue.delete(claimant)
    this.dispatch()
  }

  /** The claimant has had its turn, and goes to the back of the queue. */
  release(claimant: Claimant): void {
    this.add(claimant, -1)
    this.queue.delete(claimant)
    this.update(claimant)
  }

  /** Whether a connection that could serve its own route's next request should close for another route. */
  shouldYield(claimant: Claimant): boolean {
    const other = this.queue.size === 0 ? undefined : this.neediest(claimant)
    if (other === undefined) return false
    // A difference of one would only change sides.
    return this.placesOf(other) === 0 || this.placesOf(other) + 1 < this.placesOf(claimant)
  }

  /** The same for a connection that will take a while to close. No more of those yield than routes wait. */
  startYielding(claimant: Claimant, connection: object): boolean {
    if (this.yielding.size >= this.queue.size || !this.shouldYield(claimant)) return false
    this.yielding.add(connection)
    return true
  }

  endYielding(connection: object): void {
    this.yielding.delete(connection)
  }

  /** Gives out the free places, and those of idle connections. */
  dispatch(): void {
    if (this.queue.size === 0 || this.state !== "OPEN") return
    this.state = "DISPATCHING"
    try {
      for (let next; this.state === "DISPATCHING" && (next = this.neediest()) !== undefined;) {
        if (this.counts.open < this.max) this.grant(next)
        else if (!this.idleConnections.closeOldest()) break
      }
    } finally {
      if (this.state === "DISPATCHING") this.state = "OPEN"
    }
  }

  close(): void {
    this.state = "CLOSED"
  }

  private grant(claimant: Claimant): void {
    this.queue.delete(claimant)
    this.add(claimant, 1)
    claimant.connect()
    if (claimant.needsConnection) this.queue.add(claimant)
  }

  /** It stops at the first that has no connection, so it looks at no more routes than there are places. */
  private neediest(except?: Claimant): Claimant | undefined {
    let found: Claimant | undefined
    for (const claimant of this.queue) {
      if (!claimant.needsConnection) this.queue.delete(claimant)
      else if (claimant === except) continue
      else if (this.placesOf(claimant) === 0) return claimant
      else if (found === undefined || this.placesOf(claimant) < this.placesOf(found)) found = claimant
    }
    return found
  }

  private add(claimant: Claimant, change: number): void {
    const places = this.placesOf(claimant) + change
    if (places === 0) this.places.delete(claimant)
    else this.places.set(claimant, places)
    this.counts.add("open", change)
  }
}
