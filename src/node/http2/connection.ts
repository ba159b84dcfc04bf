// One HTTP/2 connection: a Session on a socket. It takes streams from the server's first SETTINGS until it starts
// draining, and then closes behind the last of them.
import type { Buffer } from "node:buffer"
import { performance } from "node:perf_hooks"
import type { Duplex } from "node:stream"
import { fieldValue, tokenList } from "../../protocol/http/fields.js"
import { Session } from "../../protocol/http2/session.js"
import type { QueueEntry } from "../../protocol/queue.js"
import { Alarm } from "../alarm.js"
import { fieldsForOrigin, type Route } from "../connector/route.js"
import { setRef } from "../connector/sockets.js"
import type { Exchange } from "../exchange/exchange.js"
import type { IdleConnection } from "../pool/idleConnections.js"
import { peerAddressOf } from "../peerAddress.js"
import { type PoolOptions, timeUntil } from "../pool/pool.js"
import { SocketWriter } from "./socketWriter.js"
import { Http2Stream, type ResendReason, type StreamOwner } from "./stream.js"

export interface ConnectionEvents {
  /** The server's first SETTINGS have come. */
  onReady(): void
  /** It may have capacity again, or have started draining. */
  onChange(): void
  /** A stream has ended. True if another origin needs the place of this connection, which must then drain. */
  shouldYield(connection: Http2Connection): boolean
  onClosed(connection: Http2Connection, error: Error | undefined): void
  resend(exchange: Exchange, reason: ResendReason): void
  onHttp1Required(): void
}

/** What we know of the peer. Whether it takes streams is the session's state. */
type State =
  /** The server's first SETTINGS have not come. */
  | "NEW"
  | "ACTIVE"
  /** It may be dead, and takes no stream until something comes from the server. */
  | "PINGING"
  /** Draining with a PING unanswered, so the server is not waited for at the close. */
  | "UNRESPONSIVE"
  | "CLOSED"

/** For servers that name no limit. */
const MAX_STREAMS = 1000
const CLOSE_WAIT = 1000

/** A PING may take four round trips, within these bounds. If it is only late, that costs a new connection. */
const MIN_PING_WAIT = 200
const MAX_PING_WAIT = 1000

export class Http2Connection implements StreamOwner, IdleConnection {
  readonly session: Session = new Session({
    onOutput: () => this.output.schedule(),
    onChange: () => this.onSessionChange(),
    onPong: () => this.onPong()
  })
  readonly output: SocketWriter
  streamsOpened = 0
  /** When the server last sent something, by `performance.now`. */
  lastActiveAt: number = performance.now()
  private state: State = "NEW"
  private readonly streams = new Set<Http2Stream>()
  private readonly expiry = new Alarm(() => this.close(), false)
  private readonly pingTimer = new Alarm(() => this.onPingTimeout(), false)
  private readonly peerAddress: string | undefined
  /** A server may count a stream that we reset for a while yet, so it keeps its place until a ping is answered. */
  private unconfirmedResets = 0
  /** How many of those the ping under way will confirm. */
  private resetsInPing = 0
  private idleEntry: QueueEntry<IdleConnection> | undefined
  private error: Error | undefined

  /** `roundTrip` is the time that the TCP handshake took. From `retiresAt` on it is too old for another stream. */
  constructor(
    readonly socket: Duplex,
    private readonly route: Route,
    private readonly options: PoolOptions,
    private readonly events: ConnectionEvents,
    private roundTrip: number,
    private readonly retiresAt: number
  ) {
    this.peerAddress = peerAddressOf(socket)
    this.output = new SocketWriter(socket, this.session)
    socket
      .on("data", (chunk: Buffer) => this.onBytes(chunk))
      .on("error", (error) => this.disconnect(error))
      .on("end", () => this.disconnect())
      .on("close", () => this.disconnect())
      .resume()
    this.session.start()
  }

  /** Whether it will ever take another stream. */
  get isUsable(): boolean {
    const { state } = this.session
    return (state === "open" || state === "awaitingSettings") && !this.socket.destroyed
  }

  get hasCapacity(): boolean {
    return this.state === "ACTIVE" && !this.isFull && this.isUsable
  }

  get streamCount(): number {
    return this.streams.size
  }

  get isReused(): boolean {
    return this.streamsOpened > this.streams.size
  }

  get key(): string {
    return this.route.key
  }

  private get isClosed(): boolean {
    return this.state === "CLOSED"
  }

  private get maxStreams(): number {
    return Math.min(this.session.maxConcurrentStreams, MAX_STREAMS)
  }

  private get isFull(): boolean {
    return this.streams.size + this.unconfirmedResets >= this.maxStreams
  }

  private get hasLongLived(): boolean {
    for (const { exchange } of this.streams) if (exchange.isLongLived) return true
    return false
  }

  /** False if the exchange needs a newer connection. Each takes at least one, however short its life. */
  suits(exchange: Exchange): boolean {
    return this.streamsOpened === 0 || (exchange.settings.keepAlive && timeUntil(this.retiresAt) > 0)
  }

  /** Takes no further stream, and closes behind those that it has. */
  drain(): void {
    this.session.drain()
    this.advance()
  }

  /** The expiry timer may not have had a turn yet. */
  closeIfExpired(): void {
    if (this.streams.size === 0 && this.expiry.isOverdue) this.close()
  }

  /** If long-lived streams hold every place, it is left to them, so that further requests get a new connection. */
  drainIfHeld(): void {
    if (this.streams.size === 0 || this.streams.size < this.maxStreams) return
    for (const { exchange } of this.streams) if (!exchange.isLongLived) return
    this.drain()
  }

  send(exchange: Exchange): void {
    const { fields } = exchange.prepared
    exchange.peerAddress = this.peerAddress
    const stream = new Http2Stream(this, exchange, fieldsForOrigin(this.route, fields))
    this.streamsOpened++
    if (this.streams.add(stream).size === 1) {
      this.expiry.clear()
      this.leaveIdle()
      setRef(this.socket, true)
    }
    const isLast = !exchange.settings.keepAlive || tokenList(fieldValue(fields, "connection")).includes("close")
    if (isLast) this.session.drain()
    this.confirmResets()
  }

  release(stream: Http2Stream, wasReset: boolean): void {
    this.streams.delete(stream)
    if (wasReset) this.unconfirmedResets++
    // A busy connection is never idle, and would keep its place for ever. One with a long-lived stream keeps it anyway.
    const isContended = this.options.counts.waiting > 0 && this.options.maxConnections !== Infinity
    if (isContended && this.isUsable && !this.hasLongLived && this.events.shouldYield(this)) this.session.drain()
    this.advance()
  }

  resend(exchange: Exchange, reason: ResendReason): void {
    this.events.resend(exchange, reason)
  }

  onHttp1Required(): void {
    this.events.onHttp1Required()
  }

  /** Without this, a dead connection would fail every request for as long as they kept coming. */
  suspect(hadReply: boolean): void {
    if (this.state !== "ACTIVE" || !this.isUsable) return
    // A caller who stops reading a response that is still flowing says nothing about the connection.
    if (hadReply && performance.now() - this.lastActiveAt < this.roundTrip + MIN_PING_WAIT / 4) return
    this.awaitSignOfLife()
    this.ping()
  }

  /** Fails whatever it still carries. */
  close(): void {
    if (this.isClosed) return
    this.state = "CLOSED"
    for (const { exchange } of [...this.streams]) exchange.failClosed()
    this.teardown()
  }

  private onBytes(chunk: Buffer): void {
    const now = performance.now()
    if (this.state === "NEW") this.roundTrip = Math.max(this.roundTrip, now - this.lastActiveAt)
    this.lastActiveAt = now
    const wasPinging = this.state === "PINGING"
    this.session.receive(chunk, chunk.length, now)
    if (!wasPinging || this.state !== "PINGING") return
    this.state = "ACTIVE"
    this.pingTimer.dispose()
    this.advance()
  }

  private onSessionChange(): void {
    const { state, error } = this.session
    if (state === "closed" && (error !== undefined || this.streams.size > 0)) return this.disconnect(error)
    if (this.state === "NEW" && state === "open") {
      this.state = "ACTIVE"
      this.events.onReady()
    }
    this.advance()
  }

  private awaitSignOfLife(): void {
    this.state = "PINGING"
    this.pingTimer.set(Math.min(Math.max(4 * this.roundTrip, MIN_PING_WAIT), MAX_PING_WAIT))
  }

  private ping(): void {
    this.resetsInPing = this.unconfirmedResets
    this.session.ping()
  }

  private onPong(): void {
    this.unconfirmedResets -= this.resetsInPing
    this.resetsInPing = 0
    this.advance()
  }

  private onPingTimeout(): void {
    this.state = "UNRESPONSIVE"
    this.drain()
  }

  /** While places depend on a ping's answer, silence is timed. Other bytes only start that time again. */
  private confirmResets(): void {
    if (this.unconfirmedResets === 0 || !this.isFull || !this.isUsable) return
    if (this.state === "ACTIVE") this.awaitSignOfLife()
    if (this.resetsInPing === 0) this.ping()
  }

  private leaveIdle(): void {
    this.options.idleConnections.remove(this.idleEntry)
    this.idleEntry = undefined
  }

  /** The socket has ended, or the server has broken a rule. */
  private disconnect(error?: Error): void {
    if (this.isClosed) return
    this.state = "CLOSED"
    this.error = error
    this.teardown()
  }

  private teardown(): void {
    this.leaveIdle()
    this.expiry.dispose()
    this.pingTimer.dispose()
    this.session.close(this.error)
    for (const stream of [...this.streams]) stream.onDisconnected()
    this.output.flush()
    this.socket.destroy()
    this.events.onClosed(this, this.error)
  }

  /** Closes the connection if it is drained, and otherwise offers its capacity and times its idleness. */
  private advance(): void {
    if (this.isClosed) return
    const isDrained = this.streams.size === 0 && !this.isUsable
    const isSilent = this.state === "PINGING" || this.state === "UNRESPONSIVE"
    if (isDrained && (this.socket.destroyed || isSilent || this.streamsOpened === 0)) return this.close()
    if (isDrained && this.session.state !== "closed") return this.session.close()
    if (isDrained) this.awaitClose()
    this.confirmResets()
    this.events.onChange()
    if (this.streams.size > 0 || !this.isUsable || this.idleEntry !== undefined) return
    setRef(this.socket, false)
    this.expiry.set(Math.max(Math.min(this.options.idleTimeout, timeUntil(this.retiresAt)), 0))
    this.idleEntry = this.options.idleConnections.add(this)
    this.options.connectionLimit.dispatch()
  }

  /** The tail of an upload that was answered early may still be on its way, so the server is left to close first. */
  private awaitClose(): void {
    if (this.socket.writableEnded) return
    this.leaveIdle()
    this.expiry.set(CLOSE_WAIT)
    this.output.flush()
    setRef(this.socket.end(), false)
  }
}
