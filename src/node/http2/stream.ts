// One exchange on one HTTP/2 stream. A response is whole only if the server ended it with END_STREAM.
import type { Buffer } from "node:buffer"
import { type ClientHttp2Session, type ClientHttp2Stream, constants } from "node:http2"
import { type Duplex, Readable } from "node:stream"
import { asPlain } from "../../protocol/bytes.js"
import { Fault } from "../../protocol/fault.js"
import { type Fields, fieldValue, hasNoBody, parseContentLength } from "../../protocol/http/fields.js"
import { headersTooLarge, truncated } from "../../protocol/limits.js"
import { Alarm } from "../alarm.js"
import { inlineBodyOf } from "../exchange/bodySender.js"
import type { Exchange } from "../exchange/exchange.js"
import { type Codec, HttpExchange } from "../exchange/httpExchange.js"
import { errorName, lostFault, notReplayable, resetFault } from "./faults.js"
import { blockLength, type HeaderBlock, loggedFields } from "./headers.js"

/** What a stream needs of its connection. */
export interface StreamOwner {
  readonly session: ClientHttp2Session
  readonly goaway: { readonly code: number; readonly lastStreamId: number } | undefined
  /** Whether it has finished a stream, and so may be one that the server is closing for being idle. */
  readonly isReused: boolean
  /** The socket, if it carries only one stream. */
  readonly unsharedSocket: Duplex | undefined
  /** `wasReset` says that we ended it, and not the server. */
  release(stream: Http2Stream, wasReset: boolean): void
  /** A stream timed out, perhaps because the whole connection is dead. */
  ping(): void
  /** `isRefusal` counts it against the exchange's limit. */
  resend(exchange: Exchange, isRefusal: boolean): void
}

type State =
  | "OPEN"
  /** The server sent END_STREAM. */
  | "HALF_CLOSED_REMOTE"
  /** It ended without END_STREAM. What came before may not have been read yet. */
  | "RESET"
  /** Its place on the connection has been given up. */
  | "CLOSED"

/** A chunk is a view of a whole read from the socket. A small one is copied, so that it does not keep all that alive. */
const MIN_SHARED = 8 * 1024
const NO_BODY = { endStream: true }
const WITH_BODY = { endStream: false }

export class Http2Stream implements Codec {
  readonly timer: Alarm = new Alarm(() => this.onTimeout())
  private state: State = "OPEN"
  private readonly http: HttpExchange
  private readonly stream: ClientHttp2Stream
  /** Node's `close` would first mark a half-sent body as complete. Only aborting a signal gives a bare CANCEL. */
  private readonly canceller: AbortController | undefined
  private readonly isOnReused: boolean
  private headerBudget: number
  private expected: number | undefined
  private received = 0
  private error: Error | undefined

  /** Throws if Node will not send the headers. */
  constructor(
    private readonly connection: StreamOwner,
    readonly exchange: Exchange,
    block: HeaderBlock
  ) {
    const { request, target, settings, log } = exchange
    const body = inlineBodyOf(exchange)
    this.headerBudget = settings.maxHeadersLength
    this.isOnReused = connection.isReused
    this.canceller = body === undefined ? new AbortController() : undefined
    const options = this.canceller
      ? { ...WITH_BODY, signal: this.canceller.signal }
      : body?.length
        ? WITH_BODY
        : NO_BODY
    this.stream = connection.session.request(block, options)
    this.http = new HttpExchange(exchange, this)
    this.listen()
    log?.requestHead(request.method, block[":path"] ?? target.authority, "HTTP/2", loggedFields(block))

    if (body === undefined) this.sendBody()
    else if (body.length > 0) {
      this.stream.end(body)
      log?.body(">", body)
      log?.bodyEnd(">")
    }
    this.http.advance()
  }

  get id(): number {
    return this.stream.id ?? Infinity
  }

  /** After a whole response, a stream closes by itself once the request's last frame has left. */
  get isRequestFlushed(): boolean {
    return this.stream.closed
  }

  get unsharedSocket(): Duplex | undefined {
    return this.connection.unsharedSocket
  }

  writeBody(chunk: Uint8Array): boolean {
    return this.stream.write(chunk)
  }

  endBody(): void {
    this.stream.end()
  }

  /** Node then withholds this stream's window, and goes on renewing the connection's. */
  pauseReading(): void {
    this.stream.pause()
  }

  resumeReading(): void {
    this.stream.resume()
  }

  /**
   * It waits a tick because Node may be midway through resetting the stream. One that is destroyed just then loses its
   * reset, and Node spins for ever on the data that it still had to send.
   */
  finish(): void {
    process.nextTick(() => this.settle())
  }

  abort(): void {
    if (this.state === "CLOSED") return
    this.state = "CLOSED"
    this.timer.dispose()
    this.http.detach()
    const wasReset = !this.stream.closed
    if (!this.stream.destroyed) {
      if (this.canceller !== undefined) this.canceller.abort()
      else if (!this.stream.readableEnded) this.stream.close(constants.NGHTTP2_CANCEL)
      this.stream.destroy()
    }
    this.connection.release(this, wasReset)
  }

  private sendBody(): void {
    const { http } = this
    http.sendBody()
    this.stream
      .on("drain", () => http.sender?.onDrain())
      .on("finish", () => http.sender?.onFlushed())
      .on("aborted", () => {
        http.sender?.stop()
        http.advance()
      })
  }

  private listen(): void {
    const { stream } = this
    // Node gives the same events for END_STREAM as for a reset with NO_ERROR. Only the order differs: END_STREAM ends
    // the readable side while the stream is still open.
    stream.push = (chunk: Buffer | null): boolean => {
      if (chunk === null && this.state === "OPEN") {
        this.state = stream.closed ? "RESET" : "HALF_CLOSED_REMOTE"
        // What is left is in memory already, so holding it back would only hold the stream's place.
        this.http.resume()
      }
      return Readable.prototype.push.call(stream, chunk)
    }
    stream
      .on("headers", (_headers, _flags, raw?: Fields) => this.onHead(raw ?? []))
      .on("response", (_headers, _flags, raw?: Fields) => this.onHead(raw ?? []))
      .on("trailers", (_headers, _flags, raw?: Fields) => this.onTrailers(raw ?? []))
      .on("error", (error: Error) => (this.error ??= error))
      .on("end", () => (this.http.hasHead ? this.http.onResponseEnd() : this.finish()))
      .on("close", () => this.settle())
  }

  private onHead(raw: Fields): void {
    const { exchange, http } = this
    if (this.state === "CLOSED") return
    http.onResponseStart()
    // Interim responses share one budget with the final head.
    if ((this.headerBudget -= blockLength(raw)) < 0) {
      return exchange.failWith(headersTooLarge("the response headers", exchange.settings.maxHeadersLength))
    }
    // Node lets no block through unless :status is its first field, and its only pseudo-header.
    const status = Number(raw[1])
    const fields = raw.slice(2)
    exchange.log?.responseHead("HTTP/2", status, "", fields)
    if (status < 200) {
      http.onInterim(status)
      return http.advance()
    }

    const stated = hasNoBody(exchange.request.method, status) ? "0" : fieldValue(fields, "content-length")
    try {
      this.expected = stated === undefined ? undefined : parseContentLength(stated)
    } catch (fault) {
      return exchange.failWith(fault)
    }
    http.onHead("h2", { status, statusText: "", fields }, this.expected)
    // Not earlier: Node defers the head's event by a tick, and over a Duplex that is no socket the data overtakes it.
    this.stream.on("data", (chunk: Buffer) => this.onData(chunk))
    http.advance()
  }

  private onTrailers(raw: Fields): void {
    const limit = this.exchange.settings.maxHeadersLength
    if (blockLength(raw) > limit) this.exchange.failWith(headersTooLarge("the trailers", limit))
  }

  private onData(chunk: Buffer): void {
    if (this.state === "CLOSED") return
    this.received += chunk.length
    this.http.onData(asPlain(chunk), chunk.length < MIN_SHARED)
    if (this.state !== "OPEN") this.http.resume()
    this.http.advance()
  }

  private onTimeout(): void {
    this.connection.ping()
    this.http.onTimeout()
  }

  private settle(): void {
    const { exchange, http, stream } = this
    if (http.hasHead && !stream.readableEnded) {
      // A stream that Node destroyed gives no more events for what it had buffered.
      stream.removeAllListeners("data")
      for (let chunk; (chunk = stream.read() as Buffer | null) !== null;) this.onData(chunk)
    }
    if (this.state === "CLOSED") return
    if (!http.hasHead) return this.onNoResponse()
    const isWhole = this.state === "HALF_CLOSED_REMOTE" && this.received === (this.expected ?? this.received)
    if (!isWhole) return exchange.failWith(this.truncation())
    // The place is freed first, so that the caller's next request finds it.
    this.abort()
    exchange.complete()
  }

  private truncation(): Fault {
    const how = this.connection.session.destroyed
      ? "the connection closed"
      : `reset with ${errorName(this.stream.rstCode)}`
    return new Fault("Truncated", `${truncated(this.received, this.expected).message} (${how})`)
  }

  private onNoResponse(): void {
    const { connection, exchange, http, stream } = this
    const { goaway } = connection
    const hasReply = http.receiving !== "WAIT_RESPONSE"
    const isUnprocessed = goaway !== undefined && this.id > goaway.lastStreamId
    // Node copies a GOAWAY's code to every open stream, processed or not.
    const isRefused = stream.rstCode === constants.NGHTTP2_REFUSED_STREAM && goaway?.code !== stream.rstCode

    // RFC 9113 section 8.7: these two promise that nothing was processed, so any method may be sent again.
    if (!hasReply && (isUnprocessed || isRefused)) {
      // A GOAWAY that let earlier requests through is a server at its limit for one connection, not a refusal.
      if (http.canReplayBody) return this.resend(!isUnprocessed || goaway.lastStreamId === 0)
      return exchange.fail(notReplayable(exchange.request))
    }
    if (!connection.session.destroyed) return exchange.failWith(resetFault(stream.rstCode))
    const fault = lostFault(this.error, goaway?.code)
    const isStale = this.isOnReused && !hasReply && goaway === undefined && !(fault instanceof Fault)
    if (!isStale || !http.isRecoverable) return exchange.failWith(fault)
    exchange.firstFailure = fault
    this.resend(false)
  }

  private resend(isRefusal: boolean): void {
    this.abort()
    this.connection.resend(this.exchange, isRefusal)
  }
}
