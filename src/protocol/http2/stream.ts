// One stream: its state, its two flow-control windows, and the order of its response (RFC 9113 sections 5 and 8.1).
import { NO_BYTES } from "../bytes.js"
import { Fault } from "../fault.js"
import { type Fields, fieldValue, hasNoBody, parseContentLength } from "../http/fields.js"
import { headersTooLarge, truncated } from "../limits.js"
import { type ErrorCode, violation } from "./errors.js"
import { FRAME_SIZE, MAX_31_BITS } from "./frames.js"
import type { FrameWriter } from "./frameWriter.js"
import { malformed, regularFields, statusOf } from "./messages.js"
import { STREAM, type StreamEvent, type StreamState } from "./states.js"

/** Why a stream closed, if not by `cancel`. */
export type Ending =
  | { readonly kind: "complete" }
  | { readonly kind: "reset"; readonly code: ErrorCode }
  /** A GOAWAY said that the server will not process it. */
  | { readonly kind: "unprocessed"; readonly code: ErrorCode; readonly lastStreamId: number }
  /** The server broke a rule or a limit. */
  | { readonly kind: "fault"; readonly fault: Fault }
  /** The connection ended under it. */
  | { readonly kind: "lost"; readonly cause: Error | undefined; readonly goaway: ErrorCode | undefined }

export interface StreamListener {
  onInterim(status: number, fields: Fields): void
  onHead(status: number, fields: Fields, contentLength: number | undefined): void
  /** The chunk is valid until this returns. */
  onData(chunk: Uint8Array): void
  /** The response is whole. The request may not be yet. */
  onEnd(trailers: Fields | undefined): void
  /** A part of one of its frames has come, or its turn to send has come nearer. */
  onActivity(): void
  /** A frame of the request's body has been written. `isDrained` says that nothing of it is waiting. */
  onSent(isDrained: boolean): void
  onClosed(ending: Ending): void
}

/** What a stream needs of its session. */
export interface StreamOwner {
  readonly writer: FrameWriter
  /** It has data that its own window lets it send. */
  schedule(stream: Stream): void
  /** `inFlight` is how much the server may yet send on it, before it learns of our reset. */
  forget(stream: Stream, inFlight: number): void
}

export interface StreamOptions {
  readonly method: string
  readonly maxHeadersLength: number
}

const MIB = 1024 * 1024
/** What the server may send of a response that is never read. */
export const INITIAL_RECEIVE_WINDOW: number = 4 * MIB
/** For a reader that keeps up. It fills about 1 Gbit/s at a round trip of 100 ms. */
const MAX_RECEIVE_WINDOW = 16 * MIB

const COMPLETE: Ending = { kind: "complete" }

export class Stream {
  state: StreamState = "open"
  response: "none" | "interim" | "final" = "none"
  expectedLength: number | undefined
  receivedLength = 0
  /** Whether we reset it, and not the server. */
  isCancelled = false
  /** How much more the server may send. */
  receiveWindow: number = INITIAL_RECEIVE_WINDOW
  private windowSize = INITIAL_RECEIVE_WINDOW
  /** What has been taken since the window last grew, or the reader last paused. Undefined while it is paused. */
  private takenInARow: number | undefined = 0
  private headerBudget: number
  private unsent = NO_BYTES
  private endsAfterUnsent = false

  constructor(
    private readonly owner: StreamOwner,
    readonly id: number,
    private sendWindow: number,
    private readonly options: StreamOptions,
    readonly listener: StreamListener
  ) {
    this.headerBudget = options.maxHeadersLength
  }

  /** Whether it has a frame to send, as far as its own window goes. */
  get canSend(): boolean {
    return this.allows("send") && (this.unsent.length > 0 ? this.sendWindow > 0 : this.endsAfterUnsent)
  }

  get hasUnsent(): boolean {
    return this.unsent.length > 0
  }

  /** Queues a chunk of the request's body. The last one must have drained. */
  send(chunk: Uint8Array): void {
    this.unsent = chunk
    this.owner.schedule(this)
  }

  /** Ends the request after what is queued. */
  end(): void {
    this.endsAfterUnsent = true
    this.owner.schedule(this)
  }

  /** Withholds the window, so that the server stops once it has used what it has. */
  pause(): void {
    this.takenInARow = undefined
  }

  resume(): void {
    this.takenInARow ??= 0
    this.renewWindow()
  }

  /** The listener is told nothing more. */
  cancel(code: ErrorCode = "CANCEL"): void {
    const inFlight = this.allows("receive") ? Math.max(this.receiveWindow, 0) : 0
    if (!this.move("reset")) return
    this.isCancelled = true
    this.owner.writer.reset(this.id, code)
    this.release(inFlight)
  }

  // The rest is for the session.

  /** Writes one DATA frame of at most `most` bytes, and gives its length. */
  writeFrame(most: number): number {
    const { unsent } = this
    const length = Math.max(0, Math.min(unsent.length, this.sendWindow, most, FRAME_SIZE))
    const isDrained = length === unsent.length
    const endsStream = isDrained && this.endsAfterUnsent
    this.owner.writer.data(this.id, isDrained ? unsent : unsent.subarray(0, length), endsStream)
    this.unsent = isDrained ? NO_BYTES : unsent.subarray(length)
    this.sendWindow -= length
    if (endsStream) this.move("sendEnd")
    if (this.state === "closed") this.finish(COMPLETE)
    else this.listener.onSent(isDrained)
    return length
  }

  /** False if the window would pass its limit. */
  growSendWindow(increment: number): boolean {
    this.sendWindow += increment
    this.owner.schedule(this)
    return this.sendWindow <= MAX_31_BITS
  }

  /** Fails the stream if a block of this length is too large. Interim responses share one budget with the final head. */
  admitsHeaders(length: number): boolean {
    if (length > this.headerBudget) {
      const what = this.response === "final" ? "the trailers" : "the response headers"
      this.fail("CANCEL", headersTooLarge(what, this.options.maxHeadersLength))
    }
    return this.state !== "closed"
  }

  receiveHeaders(block: Fields, length: number, endsStream: boolean): void {
    if (!this.mayReceive("HEADERS")) return
    if (this.response === "final") return this.receiveTrailers(block, endsStream)
    const status = statusOf(block)
    if (status instanceof Fault) return this.fail("PROTOCOL_ERROR", status)
    const fields = regularFields(block, 2)
    if (fields instanceof Fault) return this.fail("PROTOCOL_ERROR", fields)
    if (status >= 200) return this.receiveHead(status, fields, endsStream)
    if (endsStream) return this.fail("PROTOCOL_ERROR", malformed(`it ends at the interim status ${status}`))
    this.headerBudget -= length
    this.response = "interim"
    this.listener.onInterim(status, fields)
  }

  /** `frameLength` counts the padding too, as flow control does. */
  receiveData(chunk: Uint8Array, frameLength: number, endsStream: boolean): void {
    if (!this.mayReceive("DATA")) return
    if (this.response !== "final") return this.fail("PROTOCOL_ERROR", malformed("its data comes before its headers"))
    if ((this.receiveWindow -= frameLength) < 0) {
      return this.fail("FLOW_CONTROL_ERROR", violation("it sent more than the stream's window allows"))
    }
    if ((this.receivedLength += chunk.length) > (this.expectedLength ?? Infinity)) {
      return this.fail(
        "PROTOCOL_ERROR",
        malformed(`its body is longer than the ${this.expectedLength} bytes announced`)
      )
    }
    if (chunk.length > 0) this.listener.onData(chunk)
    if (endsStream) return this.receiveEnd(undefined)
    if (this.takenInARow !== undefined) this.takenInARow += frameLength
    this.renewWindow()
  }

  /** A stream error (section 5.4.2), which costs this stream alone. */
  fail(code: ErrorCode, fault: Fault): void {
    if (!this.allows("reset")) return
    this.cancel(code)
    this.listener.onClosed({ kind: "fault", fault })
  }

  /** The server or the connection ended it, so there is nothing to send. */
  close(ending: Ending): void {
    if (this.move("reset")) this.finish(ending)
  }

  /** False if the event is not allowed, and then nothing changes. */
  move(event: StreamEvent): boolean {
    const next = STREAM[this.state][event]
    if (next !== undefined) this.state = next
    return next !== undefined
  }

  allows(event: StreamEvent): boolean {
    return STREAM[this.state][event] !== undefined
  }

  private mayReceive(frameName: string): boolean {
    if (this.allows("receive")) return true
    this.fail("STREAM_CLOSED", violation(`it sent ${frameName} after the end of its response`))
    return false
  }

  private receiveHead(status: number, fields: Fields, endsStream: boolean): void {
    const stated = hasNoBody(this.options.method, status) ? "0" : fieldValue(fields, "content-length")
    try {
      this.expectedLength = stated === undefined ? undefined : parseContentLength(stated)
    } catch (fault) {
      return this.fail("PROTOCOL_ERROR", fault as Fault)
    }
    this.response = "final"
    this.headerBudget = this.options.maxHeadersLength
    this.listener.onHead(status, fields, this.expectedLength)
    if (endsStream) this.receiveEnd(undefined)
  }

  private receiveTrailers(block: Fields, endsStream: boolean): void {
    const trailers = endsStream ? regularFields(block, 0) : malformed("its trailers do not end it")
    if (trailers instanceof Fault) this.fail("PROTOCOL_ERROR", trailers)
    else this.receiveEnd(trailers)
  }

  private receiveEnd(trailers: Fields | undefined): void {
    const { receivedLength, expectedLength = receivedLength } = this
    if (receivedLength < expectedLength) return this.fail("PROTOCOL_ERROR", truncated(receivedLength, expectedLength))
    if (!this.move("receiveEnd")) return
    const isClosed = this.state === "closed"
    this.listener.onEnd(trailers)
    if (isClosed) this.finish(COMPLETE)
  }

  /** Early and often, since a window that is renewed only when half empty leaves a long link idle half the time. */
  private renewWindow(): void {
    if (this.takenInARow === undefined || !this.allows("receive")) return
    if (this.takenInARow >= this.windowSize) {
      this.windowSize = Math.min(2 * this.windowSize, MAX_RECEIVE_WINDOW)
      this.takenInARow = 0
    }
    const increment = this.windowSize - this.receiveWindow
    if (increment < this.windowSize / 8) return
    this.owner.writer.windowUpdate(this.id, increment)
    this.receiveWindow += increment
  }

  private release(inFlight: number): void {
    this.unsent = NO_BYTES
    this.owner.forget(this, inFlight)
  }

  private finish(ending: Ending): void {
    this.release(0)
    this.listener.onClosed(ending)
  }
}
