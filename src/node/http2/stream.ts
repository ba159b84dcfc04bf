// One exchange on one HTTP/2 stream: it joins the codec's stream to the logic that all HTTP versions share.
import type { Duplex } from "node:stream"
import { isMaskedHeader } from "../../model/secrets/names.js"
import { ByteCollector } from "../../protocol/bytes.js"
import { type Fields, withoutFields } from "../../protocol/http/fields.js"
import { requestFields } from "../../protocol/http2/messages.js"
import type { Session } from "../../protocol/http2/session.js"
import type { Ending, Stream, StreamListener } from "../../protocol/http2/stream.js"
import { hostAndPort } from "../../protocol/url/url.js"
import { Alarm } from "../alarm.js"
import { inlineBodyOf } from "../exchange/bodySender.js"
import type { Exchange } from "../exchange/exchange.js"
import { type Codec, HttpExchange } from "../exchange/httpExchange.js"
import { cutShort, errorCodeOf, noResponse, notReplayable } from "./faults.js"
import type { SocketWriter } from "./socketWriter.js"

/** Why a request that got no reply is started again. */
export type ResendReason =
  | "refused"
  /** Its connection closed, reached a limit or spoke the wrong version, through no fault of the request's. */
  | "connection"

/** What a stream needs of its connection. */
export interface StreamOwner {
  readonly session: Session
  readonly socket: Duplex
  readonly output: SocketWriter
  readonly streamCount: number
  /** Whether it has finished a stream, and so may be one that the server is closing for being idle. */
  readonly isReused: boolean
  /** `wasReset` says that we ended it, and not the server. */
  release(stream: Http2Stream, wasReset: boolean): void
  /** A stream was given up while the server owed it something, perhaps because the whole connection is dead. */
  suspect(hadReply: boolean): void
  resend(exchange: Exchange, reason: ResendReason): void
  onHttp1Required(): void
}

/** The most that a kernel is taken to hold of what was written to a socket. */
const MAX_KERNEL_QUEUE = 8 * 1024 * 1024

export class Http2Stream implements Codec, StreamListener {
  readonly timer: Alarm = new Alarm(() => this.onTimeout())
  /** Undefined once its place on the connection has been given up. */
  private stream: Stream | undefined
  private readonly http: HttpExchange
  private readonly isOnReused: boolean
  private status = 0
  /** What comes while the reader pauses, in one piece: a window of tiny frames would otherwise fill the heap. */
  private backlog: ByteCollector | undefined
  /** How much the connection had written when this stream last wrote. */
  private lastWrittenAt = 0

  constructor(
    private readonly connection: StreamOwner,
    readonly exchange: Exchange,
    ownFields: Fields
  ) {
    const { request, target, settings, log } = exchange
    const { method, headers } = request
    const path = method === "CONNECT" ? hostAndPort(target.host, target.port) : target.path
    const fields = requestFields(method, target.scheme, path, ownFields)
    const body = inlineBodyOf(exchange)
    const isSensitive = (name: string, value: string): boolean => {
      if (name[0] !== ":") return headers.isSecret(name) || isMaskedHeader(name)
      return name === ":path" ? value.includes("?") : name === ":authority" && headers.isSecret("host")
    }
    const { maxHeadersLength } = settings
    this.isOnReused = connection.isReused
    this.http = new HttpExchange(exchange, this)
    const hasBody = body?.length !== 0
    this.stream = connection.session.openStream({ method, maxHeadersLength, fields, isSensitive, hasBody }, this)
    log?.requestHead(
      method,
      path,
      "HTTP/2",
      withoutFields(fields, (name) => name === ":method" || name === ":path")
    )
    if (body === undefined) this.http.sendBody()
    else if (hasBody) {
      this.stream.send(body)
      this.stream.end()
      log?.body(">", body)
      log?.bodyEnd(">")
    }
    this.http.advance()
  }

  get isRequestFlushed(): boolean {
    if (this.http.sender !== undefined) return this.http.sending === "DONE"
    // A server that has refused the request may never grant the window for the rest of it.
    return this.status >= 300 || this.stream?.allows("send") !== true
  }

  /** Movement on a shared socket is this stream's progress only while its bytes wait for their turn, or may be queued. */
  get uploadSocket(): Duplex | undefined {
    const { socket, streamCount, output } = this.connection
    const isWaiting = this.stream?.canSend === true || output.written - this.lastWrittenAt < MAX_KERNEL_QUEUE
    return streamCount === 1 || isWaiting ? socket : undefined
  }

  writeBody(chunk: Uint8Array): boolean {
    this.stream?.send(chunk)
    return false
  }

  endBody(): void {
    // Closing after an early response would cut the body's tail if the socket still held it.
    this.connection.output.afterNextWrite(() => this.http.sender?.onFlushed())
    this.stream?.end()
  }

  pauseReading(): void {
    this.stream?.pause()
  }

  resumeReading(): void {
    this.deliverBacklog()
    if (this.http.receiving !== "PAUSED") this.stream?.resume()
  }

  finish(): void {
    // The place is freed first, so that the caller's next request finds it.
    this.release()
    this.exchange.complete()
  }

  abort(): void {
    const { receiving } = this.http
    const isOwed = receiving !== "PAUSED" && receiving !== "DONE" && this.stream?.allows("receive") === true
    if (isOwed) this.connection.suspect(receiving !== "WAIT_RESPONSE")
    this.release()
  }

  onInterim(status: number, fields: Fields): void {
    this.exchange.log?.responseHead("HTTP/2", status, "", fields)
    this.http.onResponseStart()
    this.http.onInterim(status)
    this.http.advance()
  }

  onHead(status: number, fields: Fields, contentLength: number | undefined): void {
    this.exchange.log?.responseHead("HTTP/2", status, "", fields)
    this.status = status
    this.http.onHead("h2", { status, statusText: "", fields }, contentLength)
    this.http.advance()
  }

  onData(chunk: Uint8Array): void {
    if (this.http.receiving === "PAUSED") return (this.backlog ??= new ByteCollector()).add(chunk)
    this.http.onData(chunk, true)
    this.http.advance()
  }

  onEnd(trailers: Fields | undefined): void {
    this.http.onResponseEnd(trailers)
  }

  onActivity(): void {
    this.http.advance()
  }

  onSent(isDrained: boolean): void {
    this.lastWrittenAt = this.connection.output.written
    if (isDrained) this.http.sender?.onDrain()
    this.http.advance()
  }

  onClosed(ending: Ending): void {
    const { http, stream, exchange } = this
    if (stream === undefined) return
    if (ending.kind === "complete") return http.advance()
    // A whole response stands, whatever becomes of the rest of the request.
    if (http.receiving === "DONE") return this.finish()
    this.deliverBacklog()
    if (ending.kind === "fault") return exchange.failWith(ending.fault)
    // Later requests must learn of it even if this one cannot be sent again.
    if (errorCodeOf(ending) === "HTTP_1_1_REQUIRED") this.connection.onHttp1Required()
    if (http.hasHead) return exchange.failWith(cutShort(stream, ending))
    const reason = http.receiving === "WAIT_RESPONSE" ? this.resendReason(ending) : undefined
    if (reason === undefined) return exchange.failWith(noResponse(ending))
    if (!http.canReplayBody) return exchange.fail(notReplayable(exchange.request))
    if (ending.kind === "lost") exchange.firstFailure = noResponse(ending)
    this.release()
    this.connection.resend(exchange, reason)
  }

  /** The socket has gone, so an exchange that only waited for its last bytes to leave will get no further. */
  onDisconnected(): void {
    if (this.stream !== undefined && this.http.receiving === "DONE") this.finish()
  }

  /** A GOAWAY's last stream id and REFUSED_STREAM promise that nothing was processed (RFC 9113 section 8.7). */
  private resendReason(ending: Exclude<Ending, { kind: "complete" | "fault" }>): ResendReason | undefined {
    const isSafe = ending.kind !== "lost" || this.http.isRecoverable
    if (errorCodeOf(ending) === "HTTP_1_1_REQUIRED") {
      return isSafe && this.exchange.settings.httpVersion === "2" ? "connection" : undefined
    }
    switch (ending.kind) {
      case "reset":
        return ending.code === "REFUSED_STREAM" ? "refused" : undefined
      case "unprocessed":
        // A GOAWAY that let earlier requests through is a server at its limit for one connection.
        return ending.lastStreamId === 0 ? "refused" : "connection"
      case "lost":
        return isSafe && this.isOnReused && ending.goaway === undefined ? "connection" : undefined
    }
  }

  private deliverBacklog(): void {
    const { backlog } = this
    this.backlog = undefined
    if (backlog !== undefined) this.http.onData(backlog.finish(), false)
  }

  private onTimeout(): void {
    this.http.onTimeout(() => this.connection.suspect(false))
  }

  private release(): void {
    const { stream } = this
    if (stream === undefined) return
    this.stream = this.backlog = undefined
    this.timer.dispose()
    this.http.detach()
    stream.cancel()
    this.connection.release(this, stream.isCancelled)
  }
}
