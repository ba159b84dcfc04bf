// The connection that carries one transfer. Its bytes may come before the reply that announces them, so they wait here.
import type { Buffer } from "node:buffer"
import { setMaxListeners } from "node:events"
import { Socket } from "node:net"
import type { Duplex } from "node:stream"
import { TLSSocket } from "node:tls"
import { asPlain } from "../../protocol/bytes.js"
import { codeOf } from "../../protocol/fault.js"
import { Alarm } from "../alarm.js"
import { toConnectError } from "../connector/connectFault.js"
import type { Dial, Endpoint } from "../connector/connector.js"
import { completeEmptyWrites } from "../connector/sockets.js"
import { readsFor } from "../socketReads.js"
import { closedByServer } from "./control.js"
import type { Job } from "./session.js"

/** A server need not send a ticket at all. */
const TICKET_WAIT = 1000

export interface DataEvents {
  /** The connection can be written to. */
  open?(socket: Duplex): void
  /** A `borrowed` chunk is in a buffer that will be reused. False asks for a pause. */
  data(chunk: Uint8Array, borrowed: boolean): boolean
  resumed?(): void
  /** The server has finished sending, or with an error the connection broke. An error may follow a clean end. */
  ended(error: Error | undefined): void
  /** We closed the connection. */
  closed(): void
}

/** It is `pending` until a transfer begins on it, and `abandoned` if it is closed before that. */
type State = "pending" | "transferring" | "closed" | "abandoned"

export class DataConnection {
  private state: State = "pending"
  private readonly controller = new AbortController()
  private readonly dial: Dial
  private awaitingTls: Duplex | undefined
  private socket: Duplex | undefined
  private events: DataEvents | undefined
  private readonly buffered: Array<Uint8Array> = []
  private ending: { readonly error: Error | undefined } | undefined
  private rejectConnect: ((error: Error) => void) | undefined
  private ticket: Buffer | undefined
  private delayedFinish: Alarm | undefined

  constructor(private readonly job: Job) {
    const { route } = job.plan
    const { peer } = job.session.login
    const { signal } = this.controller
    setMaxListeners(0, signal)
    // A fixed local port is the control connection's. A name must lead to the same machine as it did before.
    const lookup = peer === undefined ? route.lookup : () => [peer]
    const bind = route.bind.lastPort === undefined ? { address: route.bind.address } : route.bind
    this.dial = { route: { ...route, lookup, bind }, signal, log: job.exchange.log }
  }

  get wasUsed(): boolean {
    return this.state === "transferring" || this.state === "closed"
  }

  private get isClosed(): boolean {
    return this.state === "closed" || this.state === "abandoned"
  }

  /** Rejects as soon as the connection is closed, even if a lookup or a socket factory is still at work. */
  connect(endpoint: Endpoint): Promise<void> {
    const { shared, login } = this.job.session
    const onread = readsFor({
      onBytes: (input, length, borrowed) => this.onBytes(input.subarray(0, length), borrowed),
      isStreaming: () => this.job.exchange.isStreamed
    })
    return new Promise((resolve, reject) => {
      this.rejectConnect = reject
      const dial = (): Promise<Duplex> => shared.connector.connect(this.dial, endpoint, login.tickets ? {} : { onread })
      shared.idleConnections.evictingFor(dial).then((socket) => {
        this.rejectConnect = undefined
        if (login.tickets) this.awaitingTls = socket
        else this.listen(socket)
        resolve()
      }, reject)
    })
  }

  /**
   * Starts TLS, if the session has it. Some servers shake hands only after the transfer's command, and others answer
   * that command only after the handshake, so neither waits for the other.
   */
  secure(): void {
    const { session, exchange } = this.job
    const { tickets } = session.login
    if (tickets === undefined || this.awaitingTls === undefined) return
    const onSession = (ticket: Buffer): void => {
      tickets.newest = this.ticket = ticket
      this.delayedFinish?.set(0)
    }
    const handshake = { host: exchange.target.host, session: tickets.newest, onSession }
    session.shared.connector.secure(this.dial, this.awaitingTls, handshake).then(
      (socket) => this.listen(socket),
      (fault: Error) => {
        // A server that hangs up gives its reason on the control connection.
        if (codeOf(fault) === "ECONNRESET" || codeOf(fault) === "EPIPE") this.onEnd(fault)
        else if (!this.isClosed) exchange.fail(toConnectError(exchange.request, fault))
      }
    )
  }

  /** Hands over what has happened so far, and all that follows. */
  begin(events: DataEvents): void {
    if (this.isClosed) return events.closed()
    this.state = "transferring"
    this.events = events
    if (this.socket !== undefined) events.open?.(this.socket)
    const wantsMore = this.buffered.splice(0).reduce((_, chunk) => events.data(chunk, false), true)
    if (this.ending !== undefined) events.ended(this.ending.error)
    else if (wantsMore) this.socket?.resume()
  }

  resume(): void {
    this.socket?.resume()
    this.events?.resumed?.()
  }

  /** Flushes, and closes our half. */
  finish(): void {
    this.socket?.end()
  }

  /**
   * `finish`, for an upload. Some proxies answer a half-close with a full one. If the server's TLS 1.3 ticket is still
   * unread there, that is a reset, which destroys the file's tail, so the ticket gets time to come through first.
   */
  finishSending(): void {
    const { socket } = this
    const awaitsTicket = this.ticket === undefined && socket instanceof TLSSocket && socket.getProtocol() === "TLSv1.3"
    if (!awaitsTicket || this.dial.route.proxy === undefined) return this.finish()
    completeEmptyWrites(socket)
    socket.write("", () => {
      if (this.isClosed) return
      this.delayedFinish = new Alarm(() => this.finish())
      this.delayedFinish.set(this.ticket === undefined ? TICKET_WAIT : 0)
    })
  }

  /** Closes with a reset where it can, so that the server does not take a part of an upload for the whole. */
  reset(): void {
    const { socket } = this
    const isPlainTcp = socket instanceof Socket && !(socket instanceof TLSSocket) && socket.remotePort !== undefined
    if (isPlainTcp && !socket.destroyed && !socket.writableEnded) socket.resetAndDestroy()
  }

  close(): void {
    if (this.isClosed) return
    this.state = this.state === "pending" ? "abandoned" : "closed"
    const { events, socket } = this
    this.events = undefined
    this.delayedFinish?.dispose()
    events?.closed()
    this.rejectConnect?.(Object.assign(new Error("it took too long"), { code: "ETIMEDOUT" }))
    // Aborting builds an exception, which a finished transfer can do without.
    if (socket === undefined) this.controller.abort()
    else socket.destroy()
  }

  private listen(socket: Duplex): void {
    if (this.isClosed) return void socket.destroy()
    this.socket = socket
    // A server may close its half at once when it has nothing to send.
    socket.allowHalfOpen = true
    socket
      .on("data", (chunk: Buffer) => this.onBytes(chunk, false))
      .on("error", (error) => this.onEnd(error))
      .on("end", () => this.onEnd(undefined))
      .on("close", () => this.ending ?? this.onEnd(closedByServer()))
      .resume()
    if (socket.destroyed) this.onEnd(closedByServer())
    else this.events?.open?.(socket)
  }

  private onBytes(chunk: Uint8Array, borrowed: boolean): void {
    if (this.isClosed) return
    if (this.events === undefined) this.buffered.push(new Uint8Array(chunk))
    if (!this.events?.data(asPlain(chunk), borrowed)) this.socket?.pause()
  }

  private onEnd(error: Error | undefined): void {
    this.ending ??= { error }
    this.events?.ended(error)
  }
}
