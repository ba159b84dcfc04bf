// One HTTP/2 connection. It takes streams from the server's first SETTINGS until it is retired, and then closes
// behind the last of them.
import { type ClientHttp2Session, connect, type SecureClientSessionOptions, type Settings } from "node:http2"
import type { Duplex } from "node:stream"
import { Fault, messageOf } from "../../protocol/fault.js"
import { fieldValue, tokenList } from "../../protocol/http/fields.js"
import { Alarm } from "../alarm.js"
import { fieldsForOrigin, type Route } from "../connector/route.js"
import { holdProcess } from "../connector/sockets.js"
import type { Exchange } from "../exchange/exchange.js"
import { peerAddressOf } from "../peerAddress.js"
import { requestBlock } from "./headers.js"
import { type Carrier, Http2Stream } from "./stream.js"

export interface ConnectionEvents {
  /** The server's first SETTINGS have come. */
  onReady(): void
  /** It may have room again, or have been retired. */
  onChange(): void
  onClosed(connection: Http2Connection, error: Error | undefined): void
  resend(exchange: Exchange, isRefusal: boolean): void
}

const MIB = 1024 * 1024
/** The most that an unread response holds in memory. It fills 300 Mbit/s at a round trip of 100 ms. */
const STREAM_WINDOW = 4 * MIB
/** This is renewed whether or not streams are read, so it costs no memory. */
const CONNECTION_WINDOW = 64 * MIB
const MAX_HEADER_BLOCK = MIB
/** For servers that name no limit. */
const MAX_STREAMS = 1000
const LAST_STREAM_ID = 2 ** 31 - 1
const PROBE_WAIT = 1000
const CLOSE_WAIT = 1000

const SESSION_OPTIONS: SecureClientSessionOptions = {
  settings: { enablePush: false, initialWindowSize: STREAM_WINDOW, maxHeaderListSize: MAX_HEADER_BLOCK },
  // Node's defaults for these (128 fields, 64 KiB, 10 MB) would fail requests that are within our own limits.
  maxHeaderListPairs: MAX_HEADER_BLOCK / 32,
  maxSendHeaderBlockLength: 16 * MIB,
  maxSessionMemory: 4096
}

export class Http2Connection implements Carrier {
  readonly session: ClientHttp2Session
  goaway: Carrier["goaway"]
  isReused = false
  hasCarried = false
  private readonly streams = new Set<Http2Stream>()
  private readonly expiry = new Alarm(() => this.close(), false)
  private readonly probeAlarm = new Alarm(() => this.retire(), false)
  private readonly peerAddress: string | undefined
  private limit = 0
  /** A server may count a stream that we reset for a while yet, so it keeps its place until a ping is answered. */
  private unconfirmedResets = 0
  private isReady = false
  private isProbing = false
  private isRetired = false
  private isClosed = false
  private error: Error | undefined

  constructor(
    private readonly socket: Duplex,
    private readonly route: Route,
    private readonly idleTimeout: number,
    private readonly events: ConnectionEvents
  ) {
    this.peerAddress = peerAddressOf(socket)
    // Every request names its own scheme and authority, so this URL is never used.
    this.session = connect("http://localhost", { ...SESSION_OPTIONS, createConnection: () => socket })
      .on("remoteSettings", (settings: Settings) => this.onSettings(settings.maxConcurrentStreams ?? Infinity))
      .on("goaway", (code: number, lastStreamId: number) => {
        this.goaway = { code, lastStreamId }
        this.retire()
      })
      .on("error", (error: Error) => (this.error ??= error))
      .on("close", () => this.retire())
    // Node leaves a TLS socket open after a fatal alert, and the session would wait on it for ever.
    socket
      .on("error", (error) => {
        this.error ??= error
        socket.destroy()
      })
      .on("end", () => socket.destroy())
      .on("close", () => this.retire())
  }

  /** Whether it will ever take another stream. */
  get isUsable(): boolean {
    const { session, socket } = this
    return !this.isRetired && !session.closed && !session.destroyed && !socket.destroyed
  }

  get hasRoom(): boolean {
    return !this.isFull && !this.isProbing && this.isUsable
  }

  private get isFull(): boolean {
    return this.streams.size + this.unconfirmedResets >= this.limit
  }

  /** The expiry timer may not have had a turn yet. */
  closeIfExpired(): void {
    if (this.streams.size === 0 && this.expiry.isOverdue) this.close()
  }

  send(exchange: Exchange): void {
    const { prepared, settings } = exchange
    let stream: Http2Stream
    try {
      stream = new Http2Stream(this, exchange, requestBlock(prepared, fieldsForOrigin(this.route, prepared.fields)))
    } catch (cause) {
      return exchange.failWith(new Fault("InvalidRequest", `the request does not fit HTTP/2: ${messageOf(cause)}`))
    }
    exchange.worker = stream
    exchange.peerAddress = this.peerAddress
    this.hasCarried = true
    if (this.streams.add(stream).size === 1) {
      this.expiry.clear()
      holdProcess(this.socket, true)
    }
    const isLast = !settings.keepAlive || tokenList(fieldValue(prepared.fields, "connection")).includes("close")
    if (isLast || stream.id >= LAST_STREAM_ID) this.isRetired = true
    this.confirmResets()
  }

  release(stream: Http2Stream, wasReset: boolean): void {
    this.streams.delete(stream)
    if (wasReset) this.unconfirmedResets++
    this.isReused = true
    this.proceed()
  }

  resend(exchange: Exchange, isRefusal: boolean): void {
    this.events.resend(exchange, isRefusal)
  }

  /** Without this, a dead connection would time out every request for as long as they kept coming. */
  probe(): void {
    if (this.isProbing || !this.isUsable) return
    this.isProbing = true
    this.probeAlarm.set(PROBE_WAIT)
    const resets = this.unconfirmedResets
    this.session.ping((error) => {
      if (error) return
      this.unconfirmedResets -= resets
      this.isProbing = false
      this.probeAlarm.dispose()
      this.proceed()
    })
  }

  /** Fails whatever it still carries. */
  close(): void {
    if (this.isClosed) return
    this.isClosed = this.isRetired = true
    this.expiry.dispose()
    this.probeAlarm.dispose()
    for (const { exchange } of [...this.streams]) exchange.failClosed()
    // This says GOAWAY, and would then wait for the peer. A session that is still starting follows its socket instead.
    if (this.isReady) this.session.destroy()
    this.socket.destroy()
    this.events.onClosed(this, this.error)
  }

  private onSettings(maxConcurrentStreams: number): void {
    if (this.isClosed) return
    this.limit = Math.min(maxConcurrentStreams, MAX_STREAMS)
    if (!this.isReady) {
      this.isReady = true
      this.session.setLocalWindowSize(CONNECTION_WINDOW)
      this.events.onReady()
    }
    this.proceed()
  }

  private confirmResets(): void {
    if (this.unconfirmedResets > 0 && this.isFull) this.probe()
  }

  private retire(): void {
    this.isRetired = true
    this.proceed()
  }

  private proceed(): void {
    if (this.isClosed) return
    const isSpent = this.streams.size === 0 && !this.isUsable
    if (isSpent && (this.socket.destroyed || this.isProbing || !this.hasCarried)) return this.close()
    // The tail of an upload that was answered early may still be on its way, so the server is left to close first.
    if (isSpent) this.session.close()
    this.confirmResets()
    this.events.onChange()
    if (this.streams.size > 0 || this.isClosed) return
    holdProcess(this.socket, false)
    this.expiry.set(isSpent ? CLOSE_WAIT : this.idleTimeout)
  }
}
