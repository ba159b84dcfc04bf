// One HTTP/1.1 connection, carrying one exchange at a time. It goes back to the pool only when both messages ended
// exactly where their framing said.
import type { Buffer } from "node:buffer"
import type { Duplex } from "node:stream"
import type { Phase } from "../../model/settings/resolve.js"
import { type Fields, fieldValue, isIdempotent, tokenList } from "../../protocol/http/fields.js"
import { encodeHead, type ResponseHead } from "../../protocol/http1/head.js"
import { type ResponseEvents, ResponseParser } from "../../protocol/http1/responseParser.js"
import { hostAndPort } from "../../protocol/url/url.js"
import { Alarm } from "../alarm.js"
import { toConnectError } from "../connector/connectFault.js"
import { fieldsForOrigin, isHttpProxy, type Route } from "../connector/route.js"
import { hasLostWrite, holdProcess, outliveWriteErrors } from "../connector/sockets.js"
import { isCertificateRejection, tlsFault } from "../connector/tls.js"
import { atEndOfTurn } from "../endOfTurn.js"
import type { Exchange, Worker } from "../exchange/exchange.js"
import { peerAddressOf } from "../peerAddress.js"
import type { Poolable, Slot } from "../pool.js"
import { hiddenReset } from "./hiddenReset.js"
import { BodyWriter, writeInline } from "./requestWriter.js"

/** How long the connection may idle: a little less than the server says, so that we are the ones to close it. */
const idleLimitOf = (fields: Fields): number => {
  const hint = fieldValue(fields, "keep-alive")
  const seconds = hint === undefined ? undefined : /timeout\s*=\s*(\d+)/i.exec(hint)?.[1]
  return seconds === undefined ? Infinity : Math.max(Number(seconds) * 1000 - 1000, Number(seconds) * 500)
}

const closedEarly = (): Error =>
  Object.assign(new Error("the server closed it without a response"), { code: "ECONNRESET" })

export class Http1Connection implements Poolable, Worker, ResponseEvents {
  private exchange: Exchange | undefined
  private parser: ResponseParser | undefined
  private writer: BodyWriter | undefined
  private phase: Phase = "headers"
  private readonly alarm = new Alarm(() => this.onTimeout())
  private readonly peerAddress: string | undefined
  private uses = 0
  private hasReply = false
  private hasHead = false
  private mayReuse = true
  private idleLimit = Infinity
  private isPaused = false
  private isInputLent = false
  private outlivesWriteErrors = false

  /** `resend` starts the exchange again in the same slot, after this connection turned out to be dead. */
  constructor(
    private readonly socket: Duplex,
    private readonly route: Route,
    private readonly slot: Slot<Http1Connection>,
    private readonly resend: (exchange: Exchange) => void
  ) {
    this.peerAddress = peerAddressOf(socket)
    socket
      .on("data", (chunk: Buffer) => this.onBytes(chunk, chunk.length, false))
      .on("drain", () => this.writer?.onDrain())
      .on("error", (error) => this.onClosed(error))
      .on("end", () => this.onEnd())
      .on("close", () => this.onClosed(closedEarly()))
      .resume()
  }

  /**
   * The write waits for the end of the event loop's turn. Writes then go out back to back, which costs the kernel far
   * fewer wake-ups, and a close that has already arrived is seen while the request can still go elsewhere.
   */
  send(exchange: Exchange): void {
    this.exchange = exchange
    exchange.worker = this
    exchange.peerAddress = this.peerAddress
    this.hasReply = this.hasHead = false
    this.uses++
    holdProcess(this.socket, true)
    // A new connection writes at once, since some servers answer without waiting to be asked.
    if (this.uses === 1) this.write(exchange)
    else atEndOfTurn(() => this.exchange === exchange && this.write(exchange))
  }

  private write(exchange: Exchange): void {
    const { request, target, settings } = exchange
    const { socket, route } = this
    if (socket.destroyed) return this.onClosed(closedEarly())
    this.parser = new ResponseParser(this, request.method, settings.maxHeadersLength)

    const forwards = target.scheme === "http" && isHttpProxy(route.proxy)
    const path =
      request.method === "CONNECT"
        ? hostAndPort(target.host, target.port)
        : forwards
          ? target.origin + target.path
          : target.path
    let fields = fieldsForOrigin(route, exchange.prepared.fields)
    if (forwards && route.proxyAuthorization) fields = [...fields, "Proxy-Authorization", route.proxyAuthorization]
    this.mayReuse = settings.keepAlive && !tokenList(fieldValue(fields, "connection")).includes("close")
    exchange.log?.requestHead(request.method, path, "HTTP/1.1", fields)

    const head = encodeHead(request.method, path, fields)
    // A Duplex of the caller's may throw, or answer, from within `write`.
    try {
      if (!writeInline(socket, head, exchange)) {
        if (!this.outlivesWriteErrors) outliveWriteErrors(socket)
        this.outlivesWriteErrors = true
        this.writer = new BodyWriter(socket, exchange, () => this.advance())
        socket.write(head, "latin1")
      }
    } catch (cause) {
      return exchange.failWith(cause)
    }
    this.advance()
  }

  /** `lent` says that the buffer will be written to again. */
  onBytes(input: Buffer, length: number, lent: boolean): void {
    const { exchange, parser } = this
    // Bytes that nobody asked for would be taken for the next response.
    if (exchange === undefined || parser === undefined) return this.onClosed(undefined)
    this.hasReply = true
    this.isInputLent = lent
    try {
      if (parser.feed(input, length) < length) this.mayReuse = false
    } catch (fault) {
      return exchange.failWith(fault)
    }
    if (this.exchange === exchange) this.advance()
  }

  interim({ minorVersion, status, statusText, fields }: ResponseHead): void {
    this.exchange?.log?.responseHead(`HTTP/1.${minorVersion}`, status, statusText, fields)
    if (status === 100) this.writer?.start()
  }

  head(head: ResponseHead, contentLength: number | undefined): void {
    const { exchange, writer } = this
    this.hasHead = true
    this.idleLimit = idleLimitOf(head.fields)
    exchange?.log?.responseHead(`HTTP/1.${head.minorVersion}`, head.status, head.statusText, head.fields)
    // A server that has accepted the request may still be reading it. One that has refused it wants no more.
    if (head.status >= 300 || writer?.state === "consent") writer?.stop()
    exchange?.respond(head.minorVersion === 0 ? "http/1.0" : "http/1.1", head, contentLength)
  }

  data(chunk: Uint8Array): void {
    if (this.exchange?.receive(chunk, this.isInputLent) !== false || this.isPaused) return
    this.isPaused = true
    this.socket.pause()
  }

  resume(): void {
    if (!this.isPaused) return
    this.isPaused = false
    this.socket.resume()
    this.advance()
  }

  abort(): void {
    this.destroy()
  }

  destroy(): void {
    this.close()
    if (this.slot.connection === this) this.slot.discard()
  }

  private close(): void {
    this.writer?.stop()
    this.exchange = this.parser = this.writer = undefined
    this.alarm.dispose()
    this.socket.destroy()
  }

  /** Finishes the exchange if it is done, and otherwise times whatever the peer owes us. */
  private advance(): void {
    const { exchange, parser } = this
    if (exchange === undefined || parser === undefined) return
    const sending = this.writer?.state ?? "sent"
    const isSending = sending !== "sent" && sending !== "stopped"
    if (parser.done && !isSending) return this.finish(exchange)
    // Time that the caller takes, to read the response or to produce the request, is not the peer's.
    if (!parser.done && (this.isPaused || sending === "source" || sending === "consent")) return this.alarm.clear()
    this.phase = isSending ? "send" : this.hasHead ? "body" : "headers"
    this.alarm.set(exchange.settings.timeouts[this.phase])
  }

  private finish(exchange: Exchange): void {
    const isClean = this.mayReuse && this.parser?.keepAlive === true && (this.writer?.state ?? "sent") === "sent"
    exchange.complete()
    if (!isClean || this.idleLimit === 0) return this.destroy()
    this.exchange = this.parser = this.writer = undefined
    this.alarm.clear()
    this.resume()
    holdProcess(this.socket, false)
    this.slot.recycle(this.idleLimit)
  }

  private onTimeout(): void {
    // A whole response stands, even if the server never takes the rest of the request.
    if (this.parser?.done) this.onClosed(undefined)
    else this.exchange?.timeOut(this.phase)
  }

  private onEnd(): void {
    const { socket } = this
    if (hasLostWrite(socket)) return this.onClosed(closedEarly())
    this.onClosed(this.parser?.endsAtClose ? hiddenReset(socket) : undefined)
  }

  /** `error` is undefined if the peer closed cleanly. */
  private onClosed(error: Error | undefined): void {
    const { exchange, parser } = this
    if (exchange === undefined) return this.destroy()
    if (parser === undefined || !this.hasReply) return this.onNoReply(exchange, error ?? closedEarly())
    try {
      if (error === undefined) parser.finish()
    } catch (fault) {
      return exchange.failWith(fault)
    }
    if (!parser.done) return exchange.failWith(error)
    exchange.complete()
    this.destroy()
  }

  private onNoReply(exchange: Exchange, error: Error): void {
    const { request, target } = exchange
    if (this.uses === 1 && isCertificateRejection(error)) {
      return exchange.fail(toConnectError(request, tlsFault(target.host, error)))
    }
    // A server may close an idle connection just as it is reused (RFC 9112 section 9.3.1).
    const wasWritten = this.parser !== undefined
    const isRepeatable = !exchange.wasResent && isIdempotent(request.method) && request.body.replayable
    if (this.uses === 1 || (wasWritten && !isRepeatable)) return exchange.failWith(error)
    exchange.wasResent ||= wasWritten
    this.slot.connection = undefined
    this.close()
    this.resend(exchange)
  }
}
