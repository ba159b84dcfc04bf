// One HTTP/1.1 connection, carrying one exchange at a time. It goes back to the pool only when both messages ended
// exactly where their framing said.
import type { Buffer } from "node:buffer"
import type { Duplex } from "node:stream"
import { extrasOf } from "../../model/request/requestValue.js"
import { fieldValue, tokenList } from "../../protocol/http/fields.js"
import type { ResponseHead } from "../../protocol/http1/head.js"
import { type ResponseEvents, ResponseParser } from "../../protocol/http1/responseParser.js"
import { Alarm } from "../alarm.js"
import { toConnectError } from "../connector/connectFault.js"
import type { Route } from "../connector/route.js"
import { hasLostWrite, setRef, outliveWriteErrors } from "../connector/sockets.js"
import { isCertificateRejection, tlsFault } from "../connector/tls.js"
import { atEndOfTurn } from "../endOfTurn.js"
import { inlineBodyOf } from "../exchange/bodySender.js"
import type { Exchange } from "../exchange/exchange.js"
import { type Codec, HttpExchange, isRepeatable } from "../exchange/httpExchange.js"
import { peerAddressOf } from "../peerAddress.js"
import type { Poolable, Slot } from "../pool/pool.js"
import { hiddenReset } from "./hiddenReset.js"
import { KeepAlive } from "./keepAlive.js"
import { isForwarded, LAST_CHUNK, requestHead, writeChunk, writeWhole } from "./requestWriter.js"
import { UpgradedSocket } from "./upgradedSocket.js"

type State =
  | "NEW"
  | "IDLE"
  /** It has an exchange, none of which is written yet. */
  | "RESERVED"
  | "ACTIVE"
  /** Active, and not to be reused. */
  | "MUST_CLOSE"
  /** It has left the pool for another protocol. */
  | "UPGRADED"
  | "CLOSED"

const closedEarly = (): Error =>
  Object.assign(new Error("the server closed it without a response"), { code: "ECONNRESET" })

export class Http1Connection implements Poolable, Codec, ResponseEvents {
  readonly timer: Alarm = new Alarm(() => this.http?.onTimeout())
  private state: State = "NEW"
  private http: HttpExchange | undefined
  private parser: ResponseParser | undefined
  private readonly peerAddress: string | undefined
  private requestCount = 0
  private uploadCount = 0
  private readonly keepAlive = new KeepAlive()
  /** Whether the buffer that is being parsed will be written to again. */
  private mustCopyInput = false
  /** Set by a 101 that was asked for. The caller hears of it only once the whole request has left. */
  private upgrade: { readonly head: ResponseHead; readonly socket: UpgradedSocket } | undefined

  /** `resend` starts the exchange again in the same slot, after this connection turned out to be dead or a proxy asked for credentials. */
  constructor(
    private readonly socket: Duplex,
    private readonly route: Route,
    private readonly slot: Slot<Http1Connection>,
    private readonly resend: (exchange: Exchange) => void
  ) {
    this.peerAddress = peerAddressOf(socket)
    socket
      .on("data", (chunk: Buffer) => this.onBytes(chunk, chunk.length, false))
      .on("drain", () => this.http?.sender?.onDrain())
      .on("error", (error) => this.onClosed(error))
      .on("end", () => this.onEnd())
      .on("close", () => this.onClosed(closedEarly()))
      .resume()
  }

  get isRequestFlushed(): boolean {
    return this.http?.sending === "DONE"
  }

  get uploadSocket(): Duplex {
    return this.socket
  }

  /**
   * The write waits for the end of the event loop's turn. Writes then go out back to back, which costs the kernel far
   * fewer wake-ups, and a close that has already arrived is seen while the request can still go elsewhere. A request
   * that could not be sent again makes sure of that.
   */
  send(exchange: Exchange): void {
    const isNew = this.state === "NEW"
    const http = (this.http = new HttpExchange(exchange, this))
    exchange.peerAddress = this.peerAddress
    this.state = "RESERVED"
    this.requestCount++
    setRef(this.socket, true)
    // A new connection writes at once, since some servers answer without waiting to be asked.
    if (isNew) this.write(http)
    else if (isRepeatable(exchange.request)) atEndOfTurn(() => this.write(http))
    else this.keepAlive.afterCloseWouldShow(() => this.write(http))
  }

  onBytes(input: Buffer, length: number, mustCopy: boolean): void {
    const { http, parser, upgrade } = this
    if (upgrade !== undefined) return upgrade.socket.onBytes(input, 0, length)
    // Bytes that nobody asked for would be taken for the next response.
    if (http === undefined || parser === undefined) return this.onClosed(undefined)
    http.onResponseStart()
    this.mustCopyInput = mustCopy
    try {
      const end = parser.feed(input, length)
      if (end < length && this.state === "ACTIVE") this.state = "MUST_CLOSE"
      this.upgrade?.socket.onBytes(input, end, length)
    } catch (fault) {
      // What follows a proxy's challenge is of no concern to an exchange that has moved on.
      return this.http === http ? http.exchange.failWith(fault) : undefined
    }
    if (parser.done) http.onResponseEnd(parser.trailers)
    else http.advance()
  }

  interim({ minorVersion, status, statusText, fields }: ResponseHead): void {
    this.http?.exchange.log?.responseHead(`HTTP/1.${minorVersion}`, status, statusText, fields)
    this.http?.onInterim(status)
  }

  head(head: ResponseHead, contentLength: number | undefined): void {
    this.keepAlive.onHead(head)
    this.http?.exchange.log?.responseHead(`HTTP/1.${head.minorVersion}`, head.status, head.statusText, head.fields)
    if (this.route.proxyLogin !== undefined) this.answerProxy(head)
    const { http } = this
    if (head.status === 101 && http !== undefined && extrasOf(http.exchange.request).onUpgrade !== undefined) {
      this.upgrade = { head, socket: new UpgradedSocket(this.socket, http.exchange.prepared) }
    } else http?.onHead(head.minorVersion === 0 ? "http/1.0" : "http/1.1", head, contentLength)
  }

  data(chunk: Uint8Array): void {
    this.http?.onData(chunk, this.mustCopyInput)
  }

  writeBody(chunk: Uint8Array): boolean {
    if (this.isChunked) writeChunk(this.socket, chunk)
    else this.socket.write(chunk)
    return !this.socket.writableNeedDrain
  }

  endBody(): void {
    const sender = this.http?.sender
    // It is sent only once the socket has let go of it, or closing after an early response would cut its tail.
    this.socket.write(this.isChunked ? LAST_CHUNK : "", "latin1", (error) => {
      if (!error) sender?.onFlushed()
    })
  }

  pauseReading(): void {
    this.socket.pause()
  }

  resumeReading(): void {
    this.socket.resume()
  }

  /** The caller is told last, since it may run at once and its next request must find this connection in the pool. */
  finish(): void {
    const { http, upgrade } = this
    if (http !== undefined && upgrade !== undefined)
      return this.switchProtocols(http.exchange, upgrade.head, upgrade.socket)
    const isClean = this.state === "ACTIVE" && this.parser?.keepAlive === true && this.isRequestFlushed
    if (isClean && this.keepAlive.idleLimit > 0) this.recycle()
    else this.destroy()
    http?.exchange.complete()
  }

  abort(): void {
    this.destroy()
  }

  destroy(): void {
    this.close()
    if (this.slot.connection === this) this.slot.discard()
  }

  private get isChunked(): boolean {
    return this.http?.exchange.prepared.length === undefined
  }

  private write(http: HttpExchange): void {
    const { exchange } = http
    const { prepared, settings, log } = exchange
    const { socket } = this
    if (this.http !== http) return
    if (socket.destroyed) return this.onClosed(closedEarly())
    const asksToClose = !settings.keepAlive || tokenList(fieldValue(prepared.fields, "connection")).includes("close")
    this.state = asksToClose ? "MUST_CLOSE" : "ACTIVE"
    this.parser = new ResponseParser(this, prepared.request.method, settings.maxHeadersLength)

    const body = prepared.length === undefined ? undefined : inlineBodyOf(exchange)
    // A Duplex of the caller's may throw, or answer, from within `write`.
    try {
      const head = requestHead(exchange, this.route)
      if (body !== undefined) writeWhole(socket, head, body, log)
      else {
        if (this.uploadCount++ === 0) outliveWriteErrors(socket)
        http.sendBody()
        socket.write(head, "latin1")
      }
    } catch (cause) {
      return exchange.failWith(cause)
    }
    http.advance()
  }

  /** After a request that was cut short the two sides disagree on where the new protocol starts, so it is not begun. */
  private switchProtocols(exchange: Exchange, head: ResponseHead, upgraded: UpgradedSocket): void {
    if (this.isRequestFlushed) {
      this.detach("UPGRADED")
      this.timer.dispose()
      setRef(this.socket, false)
      this.slot.discard()
      extrasOf(exchange.request).onUpgrade?.(upgraded)
    } else this.destroy()
    exchange.respond("http/1.1", head, 0)
    exchange.complete()
  }

  private detach(state: "IDLE" | "UPGRADED" | "CLOSED"): void {
    const { http } = this
    this.state = state
    this.http = this.parser = undefined
    http?.detach()
  }

  private recycle(): void {
    this.detach("IDLE")
    this.timer.clear()
    setRef(this.socket, false)
    this.keepAlive.onIdle()
    this.slot.recycle(this.keepAlive.idleLimit)
  }

  private close(): void {
    this.detach("CLOSED")
    this.timer.dispose()
    this.socket.destroy()
  }

  /** A proxy that asks for credentials has not forwarded the request, so any method may be sent again. */
  private answerProxy(head: ResponseHead): void {
    const { http } = this
    if (http === undefined || !isForwarded(http.exchange, this.route)) return
    if (this.route.proxyLogin?.shouldResend(http.exchange, head, http.canReplayBody)) this.startAgain(http.exchange)
  }

  private startAgain(exchange: Exchange): void {
    this.slot.connection = undefined
    this.close()
    this.resend(exchange)
  }

  private onEnd(): void {
    const { socket } = this
    if (hasLostWrite(socket)) return this.onClosed(closedEarly())
    this.onClosed(this.parser?.endsAtClose ? hiddenReset(socket) : undefined)
  }

  /** `error` is undefined if the peer closed cleanly. */
  private onClosed(error: Error | undefined): void {
    const { http, parser } = this
    if (this.state === "UPGRADED") return this.upgrade?.socket.onEnd(error)
    if (http === undefined) return this.destroy()
    if (parser === undefined || http.receiving === "WAIT_RESPONSE")
      return this.onNoResponse(http, error ?? closedEarly())
    try {
      if (error === undefined) parser.finish()
    } catch (fault) {
      return http.exchange.failWith(fault)
    }
    if (!parser.done) return http.exchange.failWith(error)
    this.state = "MUST_CLOSE"
    this.finish()
  }

  private onNoResponse(http: HttpExchange, error: Error): void {
    const { exchange } = http
    const wasReused = this.requestCount > 1
    if (!wasReused && isCertificateRejection(error)) {
      return exchange.fail(toConnectError(exchange.request, tlsFault(exchange.target.host, error)))
    }
    // A server may close an idle connection just as it is reused (RFC 9112 section 9.3.1).
    const wasWritten = this.state !== "RESERVED"
    if (!wasReused || (wasWritten && !http.isRecoverable)) return exchange.failWith(error)
    if (wasWritten) exchange.firstFailure = error
    this.startAgain(exchange)
  }
}
