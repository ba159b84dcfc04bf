// One exchange on one HTTP/2 stream. A response is whole only if the server ended it with END_STREAM.
import type { Buffer } from "node:buffer"
import { type ClientHttp2Session, type ClientHttp2Stream, constants } from "node:http2"
import { Readable } from "node:stream"
import type { Phase } from "../../model/settings/resolve.js"
import { asPlain } from "../../protocol/bytes.js"
import { Fault } from "../../protocol/fault.js"
import { type Fields, fieldValue, hasNoBody, isIdempotent, parseContentLength } from "../../protocol/http/fields.js"
import { headersTooLarge, truncated } from "../../protocol/limits.js"
import { Alarm } from "../alarm.js"
import type { Exchange, Worker } from "../exchange/exchange.js"
import { StreamWriter } from "./bodyWriter.js"
import { errorName, lostFault, notReplayable, resetFault } from "./faults.js"
import { blockLength, type HeaderBlock, loggedFields } from "./headers.js"

/** What a stream needs of its connection. */
export interface Carrier {
  readonly session: ClientHttp2Session
  readonly goaway: { readonly code: number; readonly lastStreamId: number } | undefined
  /** Whether it has finished a stream, and so may be one that the server is closing for being idle. */
  readonly isReused: boolean
  /** `wasReset` says that we ended it, and not the server. */
  release(stream: Http2Stream, wasReset: boolean): void
  /** A stream timed out, perhaps because the whole connection is dead. */
  probe(): void
  /** `isRefusal` counts it against the exchange's limit. */
  resend(exchange: Exchange, isRefusal: boolean): void
}

/** A body in memory up to this size is handed to Node in one piece. */
const MAX_INLINE = 64 * 1024
/** A chunk is a view of a whole read from the socket. A small one is copied, so that it does not keep all that alive. */
const LEAST_SHARED = 8 * 1024
const NO_BODY = { endStream: true }
const WITH_BODY = { endStream: false }

export class Http2Stream implements Worker {
  private readonly stream: ClientHttp2Stream
  private readonly writer: StreamWriter | undefined
  /** Node's `close` would first mark a half-sent body as complete. Only aborting a signal gives a bare CANCEL. */
  private readonly canceller: AbortController | undefined
  private readonly alarm = new Alarm(() => this.onTimeout())
  private readonly isOnReused: boolean
  private phase: Phase = "headers"
  private headerBudget: number
  private hasReply = false
  private hasHead = false
  private expected: number | undefined
  private received = 0
  private isPaused = false
  private hasEnded = false
  private hasEndStream = false
  private isReleased = false
  private error: Error | undefined

  /** Throws if Node will not send the headers. */
  constructor(
    private readonly carrier: Carrier,
    readonly exchange: Exchange,
    block: HeaderBlock
  ) {
    const { request, target, prepared, log } = exchange
    const { bytes } = request.body
    const isInline = bytes !== undefined && (bytes.length === 0 || (bytes.length <= MAX_INLINE && !block.expect))
    this.headerBudget = prepared.settings.maxHeadersLength
    this.isOnReused = carrier.isReused
    this.canceller = isInline ? undefined : new AbortController()
    const options = this.canceller
      ? { ...WITH_BODY, signal: this.canceller.signal }
      : bytes?.length
        ? WITH_BODY
        : NO_BODY
    this.stream = carrier.session.request(block, options)
    this.listen()
    log?.requestHead(request.method, block[":path"] ?? target.authority, "HTTP/2", loggedFields(block))

    if (!isInline) {
      this.writer = new StreamWriter(this.stream, exchange, () => this.advance())
      if (/100-continue/i.test(block.expect ?? "")) this.writer.awaitConsent()
      else this.writer.start()
    } else if (bytes.length > 0) {
      this.stream.end(bytes)
      log?.body(">", bytes)
      log?.bodyEnd(">")
    }
    this.advance()
  }

  get id(): number {
    return this.stream.id ?? Infinity
  }

  resume(): void {
    if (!this.isPaused) return
    this.isPaused = false
    this.stream.resume()
    this.advance()
  }

  abort(): void {
    if (this.isReleased) return
    this.isReleased = true
    this.alarm.dispose()
    this.writer?.stop()
    const wasReset = !this.stream.closed
    if (!this.stream.destroyed) {
      if (this.canceller !== undefined) this.canceller.abort()
      else if (!this.stream.readableEnded) this.stream.close(constants.NGHTTP2_CANCEL)
      this.stream.destroy()
    }
    this.carrier.release(this, wasReset)
  }

  private listen(): void {
    const { stream } = this
    // Node gives the same events for END_STREAM as for a reset with NO_ERROR. Only the order differs: END_STREAM ends
    // the readable side while the stream is still open.
    stream.push = (chunk: Buffer | null): boolean => {
      if (chunk === null && !this.hasEnded) {
        this.hasEnded = true
        this.hasEndStream = !stream.closed
        // What is left is in memory already, so holding it back would only hold the stream's place.
        this.resume()
      }
      return Readable.prototype.push.call(stream, chunk)
    }
    stream
      .on("headers", (_headers, _flags, raw?: Fields) => this.onHead(raw ?? []))
      .on("response", (_headers, _flags, raw?: Fields) => this.onHead(raw ?? []))
      .on("trailers", (_headers, _flags, raw?: Fields) => this.onTrailers(raw ?? []))
      .on("error", (error: Error) => (this.error ??= error))
      .on("end", () => this.advance())
      .on("close", () => this.settle())
  }

  private onHead(raw: Fields): void {
    const { exchange, writer } = this
    if (this.isReleased) return
    this.hasReply = true
    // Interim responses share one budget with the final head.
    if ((this.headerBudget -= blockLength(raw)) < 0) {
      return exchange.failWith(headersTooLarge("the response headers", exchange.settings.maxHeadersLength))
    }
    // Node lets no block through unless :status is its first field, and its only pseudo-header.
    const status = Number(raw[1])
    const fields = raw.slice(2)
    exchange.log?.responseHead("HTTP/2", status, "", fields)
    if (status < 200) return status === 100 ? writer?.start() : this.advance()

    this.hasHead = true
    const stated = hasNoBody(exchange.request.method, status) ? "0" : fieldValue(fields, "content-length")
    try {
      this.expected = stated === undefined ? undefined : parseContentLength(stated)
    } catch (fault) {
      return exchange.failWith(fault)
    }
    exchange.respond("h2", { status, statusText: "", fields }, this.expected)
    // Not earlier: Node defers the head's event by a tick, and over a Duplex that is no socket the data overtakes it.
    this.stream.on("data", (chunk: Buffer) => this.onData(chunk))
    // A server that has accepted the request may still be reading it. One that has refused it wants no more.
    if (status >= 300 || writer?.state === "consent") writer?.stop()
    this.advance()
  }

  private onTrailers(raw: Fields): void {
    const limit = this.exchange.settings.maxHeadersLength
    if (blockLength(raw) > limit) this.exchange.failWith(headersTooLarge("the trailers", limit))
  }

  private onData(chunk: Buffer): void {
    if (this.isReleased) return
    this.received += chunk.length
    if (!this.exchange.receive(asPlain(chunk), chunk.length < LEAST_SHARED) && !this.hasEnded) {
      // Node then withholds this stream's window, and goes on renewing the connection's.
      this.isPaused = true
      this.stream.pause()
    }
    this.advance()
  }

  /** Settles the exchange if it is done, and otherwise times whatever the peer owes us. */
  private advance(): void {
    if (this.isReleased) return
    const { stream } = this
    const sending = this.writer?.state ?? "sent"
    const isRead = stream.readableEnded
    // After a whole response, a stream closes by itself once the request's last frame has left.
    // Settling waits a tick because Node may be midway through resetting the stream. One that is destroyed just then
    // loses its reset, and Node spins for ever on the data that it still had to send.
    if (isRead && (stream.closed || sending === "stopped")) return process.nextTick(() => this.settle())
    // Time that the caller takes, to read the response or to produce the request, is not the peer's.
    if (!isRead && (this.isPaused || sending === "source" || sending === "consent")) return this.alarm.clear()
    this.phase = isRead || sending === "peer" ? "send" : this.hasHead ? "body" : "headers"
    this.alarm.set(this.exchange.settings.timeouts[this.phase])
  }

  private onTimeout(): void {
    this.carrier.probe()
    // A whole response stands, even if the server never takes the rest of the request.
    if (this.hasEndStream) this.settle()
    else this.exchange.timeOut(this.phase)
  }

  private settle(): void {
    const { exchange, stream } = this
    if (this.hasHead && !stream.readableEnded) {
      // A stream that Node destroyed gives no more events for what it had buffered.
      stream.removeAllListeners("data")
      for (let chunk; (chunk = stream.read() as Buffer | null) !== null;) this.onData(chunk)
    }
    if (this.isReleased) return
    if (!this.hasHead) return this.onNoResponse()
    if (!this.hasEndStream || this.received !== (this.expected ?? this.received))
      return exchange.failWith(this.cutShort())
    // The place is freed first, so that the caller's next request finds it.
    exchange.worker = undefined
    this.abort()
    exchange.complete()
  }

  private cutShort(): Fault {
    const how = this.carrier.session.destroyed
      ? "the connection closed"
      : `reset with ${errorName(this.stream.rstCode)}`
    return new Fault("Truncated", `${truncated(this.received, this.expected).message} (${how})`)
  }

  private onNoResponse(): void {
    const { carrier, exchange, stream } = this
    const { goaway } = carrier
    const { method, body } = exchange.request
    const isPassedOver = goaway !== undefined && this.id > goaway.lastStreamId
    // Node copies a GOAWAY's code to every open stream, processed or not.
    const isRefused = stream.rstCode === constants.NGHTTP2_REFUSED_STREAM && goaway?.code !== stream.rstCode
    const canResend = body.replayable || this.writer?.hasBegun !== true

    // RFC 9113 section 8.7: these two promise that nothing was processed, so any method may be sent again.
    if (!this.hasReply && (isPassedOver || isRefused)) {
      // A GOAWAY that let earlier requests through is a server at its limit for one connection, not a refusal.
      if (canResend) return this.resend(!isPassedOver || goaway.lastStreamId === 0)
      return exchange.fail(notReplayable(exchange.request))
    }
    if (!carrier.session.destroyed) return exchange.failWith(resetFault(stream.rstCode))
    const fault = lostFault(this.error, goaway?.code)
    const isStale = this.isOnReused && !this.hasReply && goaway === undefined && !(fault instanceof Fault)
    if (!isStale || exchange.wasResent || !isIdempotent(method) || !canResend) return exchange.failWith(fault)
    exchange.wasResent = true
    this.resend(false)
  }

  private resend(isRefusal: boolean): void {
    this.exchange.worker = undefined
    this.abort()
    this.carrier.resend(this.exchange, isRefusal)
  }
}
