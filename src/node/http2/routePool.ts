// The HTTP/2 traffic of one route: one connection that takes new streams, any that are finishing theirs, and the
// exchanges that wait. A dial belongs to all who wait for it, and is given up only when the last of them has left.
import { setMaxListeners } from "node:events"
import { performance } from "node:perf_hooks"
import type { Duplex } from "node:stream"
import { Queue } from "../../protocol/queue.js"
import { Alarm } from "../alarm.js"
import { toConnectError } from "../connector/connectFault.js"
import type { Dial } from "../connector/connector.js"
import type { Route } from "../connector/route.js"
import type { Exchange } from "../exchange/exchange.js"
import type { Claimant } from "../pool/connectionLimit.js"
import { LONG_LIVED_CHECK, type PoolOptions } from "../pool/pool.js"
import { type ConnectionEvents, Http2Connection } from "./connection.js"
import { unusedFault } from "./faults.js"
import type { ResendReason } from "./stream.js"
import { Waiter } from "./waiter.js"

/** What a pool needs of its driver. */
export interface RoutePoolHost {
  readonly options: PoolOptions
  resend(exchange: Exchange, reason: ResendReason): void
  /** Requests that negotiate their version go over HTTP/1.1 from now on. */
  requireHttp1(route: Route): void
  dial(dial: Dial, exchange: Exchange): Promise<{ readonly socket: Duplex; readonly isHttp2: boolean }>
  /** The server chose HTTP/1.1 on this socket. */
  fallBack(route: Route, socket: Duplex, exchanges: ReadonlyArray<Exchange>): void
}

/** A dial, up to the server's first SETTINGS. Nothing is sent before those, since they hold the stream limit. */
class ConnectAttempt {
  readonly controller = new AbortController()
  readonly waiters = new Set<Waiter>()
  readonly timings = { dns: 0, connect: 0, tls: 0 }
  connection: Http2Connection | undefined
  readonly startedAt = performance.now()
  private longestTimeout = 0

  /** It has taken longer than anyone who waited for it would allow, and only later arrivals have kept it going. */
  get isOverdue(): boolean {
    return performance.now() - this.startedAt > this.longestTimeout
  }

  join(waiter: Waiter): void {
    this.waiters.add(waiter)
    this.longestTimeout = Math.max(this.longestTimeout, waiter.exchange.settings.timeouts.connect)
  }
}

export class RoutePool implements Claimant {
  private readonly connections = new Set<Http2Connection>()
  private current: Http2Connection | undefined
  private attempt: ConnectAttempt | undefined
  /** Requests that the server refused go ahead of the rest. */
  private readonly resent = new Queue<Waiter>()
  private readonly fresh = new Queue<Waiter>()
  /** It runs whenever requests wait, and so also keeps the process alive for those that have no timeout. */
  private readonly longLivedCheck = new Alarm(() => this.checkLongLived())
  /** DISPATCHING keeps `dispatch` from running inside itself. */
  private state: "OPEN" | "DISPATCHING" | "CLOSED" = "OPEN"

  /** `onEmpty` is called whenever it is left with nothing. */
  constructor(
    private readonly host: RoutePoolHost,
    private readonly route: Route,
    private readonly hostName: string,
    private readonly negotiates: boolean,
    private readonly onEmpty: () => void
  ) {}

  /** Undefined if it has no connection that a new request would go on. */
  get lastActiveAt(): number | undefined {
    return this.current?.lastActiveAt
  }

  get needsConnection(): boolean {
    if (this.state === "CLOSED" || this.attempt !== undefined || this.waiting === 0) return false
    return !this.current?.isUsable && this.connections.size < this.host.options.maxConnectionsPerOrigin
  }

  connect(): void {
    this.dial(this.first as Waiter, [])
  }

  start(exchange: Exchange, isResent: boolean): void {
    const { current } = this
    if (this.waiting === 0 && current?.hasCapacity && current.suits(exchange)) return current.send(exchange)
    const waiter = new Waiter(exchange, isResent ? this.resent : this.fresh, this.host.options.counts, this.onAbort)
    if (this.waiting === 1) this.longLivedCheck.set(LONG_LIVED_CHECK)
    if (this.attempt?.isOverdue) this.dial(waiter, this.cancelDial())
    else if (this.attempt === undefined) this.dispatch()
    else {
      waiter.enter("connect")
      this.attempt.join(waiter)
    }
  }

  closeIfExpired(): void {
    if (this.waiting === 0) this.current?.closeIfExpired()
  }

  close(): void {
    this.state = "CLOSED"
    this.longLivedCheck.dispose()
    const waiting = this.takeAll()
    this.cancelDial()
    for (const exchange of waiting) exchange.failClosed()
    for (const connection of [...this.connections]) connection.close()
    this.releasePlaces()
  }

  private get waiting(): number {
    return this.resent.size + this.fresh.size
  }

  private get first(): Waiter | undefined {
    return this.resent.first ?? this.fresh.first
  }

  /** Each connection has a place under `maxConnections`, and so has a dial that has not become one. */
  private get placesInUse(): number {
    const { attempt, connections } = this
    const isDialling = attempt !== undefined && !(attempt.connection && connections.has(attempt.connection))
    return connections.size + Number(isDialling)
  }

  private releasePlaces(): void {
    const { connectionLimit } = this.host.options
    while (connectionLimit.placesOf(this) > this.placesInUse) connectionLimit.release(this)
  }

  private take(): Exchange | undefined {
    return this.first?.leave()
  }

  private takeAll(): Array<Exchange> {
    return Array.from({ length: this.waiting }, () => this.take() as Exchange)
  }

  private readonly onAbort = (waiter: Waiter): void => {
    if (this.attempt?.waiters.delete(waiter) && this.attempt.waiters.size === 0) this.cancelDial()
    this.dispatch()
  }

  private checkLongLived(): void {
    if (this.waiting === 0) return
    this.longLivedCheck.set(LONG_LIVED_CHECK)
    if (this.connections.size < this.host.options.maxConnectionsPerOrigin) this.current?.drainIfHeld()
  }

  /** Gives streams to those who wait, or begins the dial that they need. */
  private dispatch(): void {
    this.releasePlaces()
    if (this.state !== "OPEN" || this.attempt !== undefined) return
    this.state = "DISPATCHING"
    for (let next; (next = this.first) !== undefined && this.current?.isUsable;) {
      if (!this.current.suits(next.exchange)) this.current.drain()
      else if (this.current.hasCapacity) this.current.send(next.leave())
      else break
    }
    if (this.state === "DISPATCHING") this.state = "OPEN"
    if (this.waiting === 0) this.longLivedCheck.dispose()
    if (this.waiting === 0 && this.connections.size === 0) this.onEmpty()
    this.host.options.connectionLimit.update(this)
  }

  private dial(first: Waiter, others: Iterable<Waiter>): void {
    const attempt = (this.attempt = new ConnectAttempt())
    const { signal } = attempt.controller
    setMaxListeners(0, signal)
    first.enter("connect")
    for (const waiter of [first, ...others]) attempt.join(waiter)
    const dial = { route: this.route, signal, timings: attempt.timings, log: first.exchange.log }
    this.host.options.idleConnections
      .evictingFor(() => this.host.dial(dial, first.exchange))
      .then(({ socket, isHttp2 }) => {
        if (signal.aborted) return
        if (isHttp2) return this.open(attempt, socket)
        this.onConnected(attempt)
        const exchanges = this.takeAll()
        this.dispatch()
        this.host.fallBack(this.route, socket, exchanges)
      })
      .catch((thrown: unknown) => {
        if (this.attempt === attempt) this.failAll(thrown)
      })
  }

  private open(attempt: ConnectAttempt, socket: Duplex): void {
    if (socket.destroyed) throw unusedFault(this.hostName, socket.errored ?? undefined)
    const events: ConnectionEvents = {
      onReady: () => this.onConnected(attempt),
      onChange: () => this.dispatch(),
      shouldYield: (connection) => this.host.options.connectionLimit.startYielding(this, connection),
      onClosed: (connection, error) => this.onClosed(connection, error),
      resend: (exchange, reason) => this.host.resend(exchange, reason),
      onHttp1Required: () => (this.negotiates ? this.host.requireHttp1(this.route) : undefined)
    }
    const { route, host } = this
    attempt.connection = this.current = new Http2Connection(
      socket,
      route,
      host.options,
      events,
      attempt.timings.connect,
      attempt.startedAt + host.options.maxConnectionAge
    )
    this.connections.add(attempt.connection)
  }

  private onConnected(attempt: ConnectAttempt): void {
    this.attempt = undefined
    for (const waiter of attempt.waiters) {
      const { timings } = waiter.exchange
      for (const step of ["dns", "connect", "tls"] as const) timings[step] += attempt.timings[step]
      waiter.enter("pool")
    }
  }

  /** Gives up the dial, and gives those who waited for it. */
  private cancelDial(): Iterable<Waiter> {
    const { attempt } = this
    if (attempt === undefined) return []
    if (this.current === attempt.connection) this.current = undefined
    attempt.controller.abort()
    attempt.connection?.close()
    this.attempt = undefined
    return attempt.waiters
  }

  private fallBackAll(): void {
    this.host.requireHttp1(this.route)
    const waiting = this.takeAll()
    this.cancelDial()
    this.dispatch()
    for (const exchange of waiting) this.host.resend(exchange, "connection")
  }

  private failAll(thrown: unknown): void {
    const waiting = this.takeAll()
    this.cancelDial()
    this.dispatch()
    for (const exchange of waiting) exchange.fail(toConnectError(exchange.request, thrown))
  }

  private onClosed(connection: Http2Connection, error: Error | undefined): void {
    this.connections.delete(connection)
    this.host.options.connectionLimit.endYielding(connection)
    if (connection !== this.current) return this.dispatch()
    this.current = undefined
    if (connection.session.goaway === "HTTP_1_1_REQUIRED" && this.negotiates) return this.fallBackAll()
    // Dialling again and again to a server that takes nothing would never end.
    if (connection.streamsOpened > 0) this.dispatch()
    else this.failAll(unusedFault(this.hostName, error, connection.session.goaway))
  }
}
