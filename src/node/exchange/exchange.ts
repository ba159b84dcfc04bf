import { performance } from "node:perf_hooks"
import { type HttpError, RequestError } from "../../model/errors/errors.js"
import { bodyConsumed, timedOut, toRequestError, wasNeverSent } from "../../model/errors/failures.js"
import { HeadersValue } from "../../model/headers/headersValue.js"
import type { Prepared } from "../../model/request/prepare.js"
import type { Request } from "../../model/request/Request.js"
import { extrasOf } from "../../model/request/requestValue.js"
import type { Phase } from "../../model/settings/kinds.js"
import type { ResolvedSettings } from "../../model/settings/resolve.js"
import type { Response, Timings } from "../../model/response/Response.js"
import { type BodyStream, ResponseValue } from "../../model/response/responseValue.js"
import { PendingTrailers } from "../../model/response/trailers.js"
import { allocate, ByteCollector, NO_BYTES } from "../../protocol/bytes.js"
import { type Fields, fieldValue } from "../../protocol/http/fields.js"
import { bodyTooLarge, wireLimit } from "../../protocol/limits.js"
import type { Target } from "../../protocol/url/url.js"
import { Alarm } from "../alarm.js"
import type { BodyQueue } from "./bodyQueue.js"
import { type BodySink, Upload } from "./upload.js"
import type { WireLog } from "../wireLog/wireLog.js"

/** Of a body that nobody will read, this much is drained, for this many milliseconds, to keep the connection. */
const MAX_DRAINED = 64 * 1024
const DRAIN_WAIT = 100

/** A streamed response is long-lived once it has been open this many milliseconds, or has waited this many for its head. */
const LONG_LIVED_BODY = 100
const LONG_LIVED_HEAD = 1000

/** Its `then` is a cheaper microtask than that of `queueMicrotask`, which also makes an AsyncResource. */
const resolved = Promise.resolve()

/** Decoding may yet fail, which a hop's span hears of only from a stream. */
const isCoded = (fields: Fields): boolean =>
  fieldValue(fields, "content-encoding") !== undefined ||
  (fieldValue(fields, "transfer-encoding") ?? "chunked") !== "chunked"

/** Speaks one protocol. It starts exchanges, and keeps its own connections. */
export interface Driver {
  start(exchange: Exchange): void
  /** Fails whatever is under way, and closes every connection. */
  close(): void
}

/** Whatever is working on an exchange at the moment: a place in a queue, a dial, a connection. */
export interface ExchangeOwner {
  /** The exchange has failed or is no longer wanted, so free all that it holds. */
  abort(): void
  /** The reader has caught up, after `receive` gave false. */
  resume?(): void
}

export interface Head {
  readonly status: number
  readonly statusText: string
  readonly fields: Fields
}

export interface StreamedBody {
  readonly queue: BodyQueue
  readonly streamOf: (queue: BodyQueue) => BodyStream
  /** Whether a body that has come with its head is handed over whole. */
  readonly mayComeWhole: boolean
}

/** What only some exchanges need. */
export interface ExchangeExtras {
  /** Set if the response is streamed. */
  readonly streamed?: StreamedBody | undefined
  /** Feeds an upload from the body's Stream. */
  readonly pump?: ((upload: Upload) => void) | undefined
  readonly log?: WireLog | undefined
}

/**
 * One request and its response, as every driver sees them. The driver calls `respond`, `receive` and `complete`, or
 * `fail`; buffering, streaming, limits and timings are dealt with here. Once it is over, further calls do nothing.
 *
 * `complete` and `fail` may run the caller at once, so a driver calls them last, with its connection back in the pool.
 */
export class Exchange {
  readonly request: Request
  readonly target: Target
  readonly settings: ResolvedSettings
  readonly log: WireLog | undefined
  readonly timings: { -readonly [Name in keyof Timings]: number } = {
    dns: 0,
    connect: 0,
    tls: 0,
    firstByte: 0,
    total: 0
  }
  owner: ExchangeOwner | undefined
  /** The driver sets it before `respond`. */
  peerAddress: string | undefined
  isOver = false
  /** Set when a driver sends it again: why the first attempt, which the server may have received, was lost. */
  firstFailure: unknown
  private readonly startedAt = performance.now()
  private longLivedAt = Infinity
  private head: Head | undefined
  private protocol: Response["protocol"] = "http/1.1"
  private collector: ByteCollector | undefined
  /** Set once there are some, or the caller has the response and there may yet be. */
  private trailers: PendingTrailers | undefined
  /** Set while a body that nobody will read is drained. */
  private drainTimer: Alarm | undefined
  /** How many more bytes of body are within the limit. */
  private allowance = 0

  constructor(
    readonly prepared: Prepared,
    private readonly settle: (outcome: Response | HttpError) => void,
    private readonly extras?: ExchangeExtras
  ) {
    this.request = prepared.request
    this.target = prepared.target
    this.settings = prepared.settings
    this.log = extras?.log
    if (extras?.streamed) extras.streamed.queue.source = this
  }

  get isStreamed(): boolean {
    return this.extras?.streamed !== undefined
  }

  /** Whether it is a stream that may hold its connection indefinitely, so that no request should wait for its end. */
  get isLongLived(): boolean {
    return this.longLivedAt !== Infinity && performance.now() >= this.longLivedAt
  }

  /** The reader has emptied a full queue. */
  resume(): void {
    this.owner?.resume?.()
  }

  /** The driver has a connection for it. */
  onDispatch(): void {
    if (this.isStreamed) this.longLivedAt = performance.now() + LONG_LIVED_HEAD
  }

  /** Starts to send the body into `sink`, on a later tick. The driver must `stop` an upload that it gives up on. */
  upload(sink: BodySink): Upload {
    const upload = new Upload(sink, this.log)
    const { bytes } = this.request.body
    queueMicrotask(() =>
      bytes === undefined ? this.extras?.pump?.(upload) : upload.offer(bytes, () => upload.finish())
    )
    return upload
  }

  respond(protocol: Response["protocol"], head: Head, contentLength: number | undefined): void {
    if (this.isOver) return
    this.head = head
    this.protocol = protocol
    this.timings.total = this.timings.firstByte = performance.now() - this.startedAt
    this.allowance = wireLimit(head.fields, this.limit)
    if (protocol !== "ftp" && !this.isBodyWanted(head)) return this.drain(contentLength)
    if (contentLength !== undefined && contentLength > this.allowance) {
      this.head = undefined
      return this.failWith(bodyTooLarge(this.limit))
    }
    const streamed = this.extras?.streamed
    if (streamed === undefined) this.collector = new ByteCollector(contentLength)
    else {
      this.longLivedAt = Math.min(this.longLivedAt, performance.now() + LONG_LIVED_BODY)
      // The driver first finishes the read that brought the head, which may also end the body and free the connection.
      void resolved.then(() => this.settle(this.streamedResponse(head, streamed, contentLength)))
    }
  }

  /** Takes some of the body. False asks for a pause until `ExchangeOwner.resume`. */
  receive(chunk: Uint8Array, mustCopy: boolean): boolean {
    if (this.isOver || chunk.length === 0) return true
    this.log?.body("<", chunk)
    if ((this.allowance -= chunk.length) < 0) {
      this.failWith(bodyTooLarge(this.limit))
      return true
    }
    const queue = this.extras?.streamed?.queue
    if (queue === undefined || this.collector !== undefined) {
      this.collector?.add(chunk)
      return true
    }
    const own = mustCopy ? allocate(chunk.length) : chunk
    if (mustCopy) own.set(chunk)
    queue.push(own)
    return !queue.isFull
  }

  /** Before `complete`. */
  receiveTrailers(fields: Fields): void {
    if (!this.isOver) (this.trailers ??= new PendingTrailers()).fill(fields)
  }

  /** The body is whole. A protocol that gives its verdict after the body passes it as `finalHead`. */
  complete(finalHead?: Head): void {
    if (this.isOver || this.head === undefined) return
    this.isOver = true
    this.owner = undefined
    this.timings.total = performance.now() - this.startedAt
    this.log?.bodyEnd("<")
    this.drainTimer?.dispose()
    const { head, collector } = this
    // After a long wait this object is in the old heap, where it would keep the body alive even once it is garbage.
    this.head = this.collector = undefined
    if (collector === undefined) return this.extras?.streamed?.queue.end()
    const body = collector.finish()
    this.settle(this.response(finalHead ?? head, body, undefined, body.length))
  }

  fail(error: HttpError): void {
    this.end(() => error)
  }

  /** Fails with a parser's Fault or a socket's error. */
  failWith(cause: unknown): void {
    this.end(() => toRequestError(this.request, cause))
  }

  timeOut(phase: Phase): void {
    this.end(() => timedOut(this.request, phase, this.settings.timeouts[phase]))
  }

  /** The layer was closed under it. */
  failClosed(): void {
    const description = "the transport was closed; keep its layer alive for as long as requests run"
    this.end(() => new RequestError({ request: this.request, reason: "Closed", description }))
  }

  /** The caller no longer wants it. */
  cancel(): void {
    this.end(() => bodyConsumed(this.request))
  }

  private get limit(): number {
    return this.isStreamed ? this.settings.maxStreamedLength : this.settings.maxBufferedLength
  }

  private isBodyWanted({ status, fields }: Head): boolean {
    return extrasOf(this.request).onHead?.(status, new HeadersValue(fields)) !== false
  }

  /** The response gets its body only if all of it comes soon. From here on, a failure gives the head alone. */
  private drain(contentLength = 0): void {
    this.allowance = Math.min(this.allowance, MAX_DRAINED)
    this.drainTimer = new Alarm(() => this.cancel())
    if (contentLength > this.allowance) return this.cancel()
    this.collector = new ByteCollector(contentLength)
    this.drainTimer.set(DRAIN_WAIT)
  }

  private end(error: () => HttpError): void {
    if (this.isOver) return
    this.isOver = true
    const { owner, head, drainTimer } = this
    drainTimer?.dispose()
    this.owner = this.collector = undefined
    owner?.abort()
    if (head !== undefined && drainTimer !== undefined) this.settle(this.response(head, NO_BYTES, undefined, 0))
    else if (head !== undefined && this.isStreamed) this.extras?.streamed?.queue.end(error)
    else this.settle(this.reported(error()))
  }

  /** An error that promises that nothing was sent would be false after an attempt that the server may have received. */
  private reported(error: HttpError): HttpError {
    const { request, firstFailure } = this
    return firstFailure !== undefined && wasNeverSent(error) ? toRequestError(request, firstFailure) : error
  }

  private streamedResponse(head: Head, streamed: StreamedBody, length: number | undefined): Response {
    const whole = streamed.mayComeWhole && !isCoded(head.fields) ? streamed.queue.takeWhole() : undefined
    if (whole !== undefined) return this.response(head, whole, undefined, length)
    this.trailers ??= new PendingTrailers()
    return this.response(head, NO_BYTES, streamed.streamOf(streamed.queue), length)
  }

  private response(head: Head, body: Uint8Array, stream: BodyStream | undefined, length: number | undefined): Response {
    const { request, target, protocol, peerAddress, timings, trailers } = this
    const { status, statusText } = head
    const headers = new HeadersValue(head.fields)
    return new ResponseValue({
      request,
      url: target.href,
      status,
      statusText,
      headers,
      trailers,
      protocol,
      peerAddress,
      timings,
      body,
      stream,
      contentLength: length
    })
  }
}
