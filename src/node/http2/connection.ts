// One HTTP/2 connection. It takes streams from the server's first SETTINGS until it starts draining, and then
// closes behind the last of them.
import { type ClientHttp2Session, connect, type SecureClientSessionOptions, type Settings } from "node:http2"
import { performance } from "node:perf_hooks"
import type { Duplex } from "node:stream"
import { Fault, messageOf } from "../../protocol/fault.js"
import { fieldValue, tokenList } from "../../protocol/http/fields.js"
import type { QueueEntry } from "../../protocol/queue.js"
import { Alarm } from "../alarm.js"
import { fieldsForOrigin, type Route } from "../connector/route.js"
import { holdProcess } from "../connector/sockets.js"
import type { Exchange } from "../exchange/exchange.js"
import type { IdleConnection } from "../idleConnections.js"
import { peerAddressOf } from "../peerAddress.js"
import type { PoolOptions } from "../pool.js"
import { requestBlock } from "./headers.js"
import { type StreamOwner, Http2Stream } from "./stream.js"

export interface ConnectionEvents {
  /** The server's first SETTINGS have come. */
  onReady(): void
  /** It may have capacity again, or have started draining. */
  onChange(): void
  onClosed(connection: Http2Connection, error: Error | undefined): void
  resend(exchange: Exchange, isRefusal: boolean): void
}

type State =
  /** The server's first SETTINGS have not come. */
  | "NEW"
  | "ACTIVE"
  /** It takes no stream until the server answers a PING. */
  | "PINGING"
  /** It takes no more streams, and finishes those that it has. */
  | "DRAINING"
  /** Draining with a PING unanswered, so the server is not waited for at the close. */
  | "UNRESPONSIVE"
  | "CLOSED"

const MIB = 1024 * 1024
/** The most that an unread response holds in memory. It fills 300 Mbit/s at a round trip of 100 ms. */
const STREAM_WINDOW = 4 * MIB
/** This is renewed whether or not streams are read, so it costs no memory. */
const CONNECTION_WINDOW = 64 * MIB
const MAX_HEADER_BLOCK = MIB
/** For servers that name no limit. */
const MAX_STREAMS = 1000
const LAST_STREAM_ID = 2 ** 31 - 1
const PING_WAIT = 1000
const CLOSE_WAIT = 1000

const SESSION_OPTIONS: SecureClientSessionOptions = {
  settings: { enablePush: false, initialWindowSize: STREAM_WINDOW, maxHeaderListSize: MAX_HEADER_BLOCK },
  // Node's defaults for these (128 fields, 64 KiB, 10 MB) would fail requests that are within our own limits.
  maxHeaderListPairs: MAX_HEADER_BLOCK / 32,
  maxSendHeaderBlockLength: 16 * MIB,
  maxSessionMemory: 4096
}

export class Http2Connection implements StreamOwner, IdleConnection {
  readonly session: ClientHttp2Session
  goaway: StreamOwner["goaway"]
  streamsOpened = 0
  /** When a stream last ended, by `performance.now`. */
  lastActiveAt = 0
  private state: State = "NEW"
  private readonly streams = new Set<Http2Stream>()
  private readonly expiry = new Alarm(() => this.close(), false)
  private readonly pingTimer = new Alarm(() => this.startDraining(), false)
  private readonly peerAddress: string | undefined
  /** Undefined until the first SETTINGS. */
  private maxStreams: number | undefined
  /** A server may count a stream that we reset for a while yet, so it keeps its place until a ping is answered. */
  private unconfirmedResets = 0
  private idleEntry: QueueEntry<IdleConnection> | undefined
  private error: Error | undefined

  constructor(
    private readonly socket: Duplex,
    private readonly route: Route,
    private readonly options: PoolOptions,
    private readonly events: ConnectionEvents
  ) {
    this.peerAddress = peerAddressOf(socket)
    // Every request names its own scheme and authority, so this URL is never used.
    this.session = connect("http://localhost", { ...SESSION_OPTIONS, createConnection: () => socket })
      .on("remoteSettings", (settings: Settings) => this.onSettings(settings.maxConcurrentStreams ?? Infinity))
      .on("goaway", (code: number, lastStreamId: number) => {
        this.goaway = { code, lastStreamId }
        this.startDraining()
      })
      .on("error", (error: Error) => (this.error ??= error))
      .on("close", () => this.startDraining())
    // Node leaves a TLS socket open after a fatal alert, and the session would wait on it for ever.
    socket
      .on("error", (error) => {
        this.error ??= error
        socket.destroy()
      })
      .on("end", () => socket.destroy())
      .on("close", () => this.startDraining())
  }

  /** Whether it will ever take another stream. */
  get isUsable(): boolean {
    const { state, session, socket } = this
    const takesStreams = state === "ACTIVE" || state === "PINGING" || state === "NEW"
    return takesStreams && !session.closed && !session.destroyed && !socket.destroyed
  }

  get hasCapacity(): boolean {
    return this.state === "ACTIVE" && !this.isFull && this.isUsable
  }

  get isReused(): boolean {
    return this.streamsOpened > this.streams.size
  }

  get key(): string {
    return this.route.key
  }

  get unsharedSocket(): Duplex | undefined {
    return this.streams.size === 1 ? this.socket : undefined
  }

  private get isClosed(): boolean {
    return this.state === "CLOSED"
  }

  private get isFull(): boolean {
    return this.streams.size + this.unconfirmedResets >= (this.maxStreams ?? 0)
  }

  /** The expiry timer may not have had a turn yet. */
  closeIfExpired(): void {
    if (this.streams.size === 0 && this.expiry.isOverdue) this.close()
  }

  /** If long-lived streams hold every place, it is left to them, so that further requests get a new connection. */
  drainIfHeld(): void {
    if (this.streams.size === 0 || this.streams.size < (this.maxStreams ?? Infinity)) return
    for (const { exchange } of this.streams) if (!exchange.isLongLived) return
    this.startDraining()
  }

  send(exchange: Exchange): void {
    const { prepared, settings } = exchange
    let stream: Http2Stream
    try {
      stream = new Http2Stream(this, exchange, requestBlock(prepared, fieldsForOrigin(this.route, prepared.fields)))
    } catch (cause) {
      return exchange.failWith(new Fault("InvalidRequest", `the request does not fit HTTP/2: ${messageOf(cause)}`))
    }
    exchange.peerAddress = this.peerAddress
    this.streamsOpened++
    if (this.streams.add(stream).size === 1) {
      this.expiry.clear()
      this.leaveIdle()
      holdProcess(this.socket, true)
    }
    const isLast = !settings.keepAlive || tokenList(fieldValue(prepared.fields, "connection")).includes("close")
    if (isLast || stream.id >= LAST_STREAM_ID) this.state = "DRAINING"
    this.confirmResets()
  }

  release(stream: Http2Stream, wasReset: boolean): void {
    this.streams.delete(stream)
    this.lastActiveAt = performance.now()
    if (wasReset) this.unconfirmedResets++
    this.advance()
  }

  resend(exchange: Exchange, isRefusal: boolean): void {
    this.events.resend(exchange, isRefusal)
  }

  /** Without this, a dead connection would time out every request for as long as they kept coming. */
  ping(): void {
    if (this.state !== "ACTIVE" || !this.isUsable) return
    this.state = "PINGING"
    this.pingTimer.set(PING_WAIT)
    const resets = this.unconfirmedResets
    this.session.ping((error) => {
      if (error) return
      this.unconfirmedResets -= resets
      if (this.state === "PINGING") this.state = "ACTIVE"
      else if (this.state === "UNRESPONSIVE") this.state = "DRAINING"
      this.pingTimer.dispose()
      this.advance()
    })
  }

  /** Fails whatever it still carries. */
  close(): void {
    if (this.isClosed) return
    this.state = "CLOSED"
    this.leaveIdle()
    this.expiry.dispose()
    this.pingTimer.dispose()
    for (const { exchange } of [...this.streams]) exchange.failClosed()
    // This says GOAWAY, and would then wait for the peer. A session that is still starting follows its socket instead.
    if (this.maxStreams !== undefined) this.session.destroy()
    this.socket.destroy()
    this.events.onClosed(this, this.error)
  }

  private onSettings(maxConcurrentStreams: number): void {
    if (this.isClosed) return
    this.maxStreams = Math.min(maxConcurrentStreams, MAX_STREAMS)
    if (this.state === "NEW") {
      this.state = "ACTIVE"
      this.session.setLocalWindowSize(CONNECTION_WINDOW)
      this.events.onReady()
    }
    this.advance()
  }

  private leaveIdle(): void {
    this.options.idleConnections.remove(this.idleEntry)
    this.idleEntry = undefined
  }

  private confirmResets(): void {
    if (this.unconfirmedResets > 0 && this.isFull) this.ping()
  }

  private startDraining(): void {
    if (this.state === "PINGING") this.state = "UNRESPONSIVE"
    else if (this.state === "NEW" || this.state === "ACTIVE") this.state = "DRAINING"
    this.advance()
  }

  /** Closes the connection if it is drained, and otherwise offers its capacity and times its idleness. */
  private advance(): void {
    if (this.isClosed) return
    const isDrained = this.streams.size === 0 && !this.isUsable
    const isSilent = this.state === "PINGING" || this.state === "UNRESPONSIVE"
    if (isDrained && (this.socket.destroyed || isSilent || this.streamsOpened === 0)) return this.close()
    // The tail of an upload that was answered early may still be on its way, so the server is left to close first.
    if (isDrained) this.session.close()
    this.confirmResets()
    this.events.onChange()
    if (this.streams.size > 0 || this.isClosed) return
    holdProcess(this.socket, false)
    this.expiry.set(isDrained ? CLOSE_WAIT : this.options.idleTimeout)
    if (isDrained) this.leaveIdle()
    else this.idleEntry ??= this.options.idleConnections.add(this)
  }
}
