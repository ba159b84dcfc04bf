// The client's side of one HTTP/2 connection (RFC 9113), with no I/O: `receive` takes the server's bytes, and
// `takeOutput` gives ours. It keeps the streams, the settings, and the connection's own two windows.
import type { Buffer } from "node:buffer"
import type { Fields } from "../http/fields.js"
import { codeOfNumber, ConnectionError, type ErrorCode, violation } from "./errors.js"
import { flood, FloodGuard } from "./floodGuard.js"
import { type FrameHandler, FrameReader } from "./frameReader.js"
import { checkFrameHeader, frameName, isExtension } from "./frameRules.js"
import * as Frame from "./frames.js"
import { FrameWriter } from "./frameWriter.js"
import { HeaderBlock } from "./headerBlock.js"
import { HpackDecoder } from "./hpack/decoder.js"
import { HpackEncoder, type IsSensitive } from "./hpack/encoder.js"
import { CONNECTION, type ConnectionEvent, type ConnectionState } from "./states.js"
import { INITIAL_RECEIVE_WINDOW, Stream, type StreamListener, type StreamOptions, type StreamOwner } from "./stream.js"

export interface SessionListener {
  /** `takeOutput` has something to give. It must not be called from here. */
  onOutput(): void
  /** The state, or the server's stream limit, may have changed. */
  onChange(): void
  onPong(): void
}

export interface OutgoingRequest extends StreamOptions {
  /** From `requestFields`. */
  readonly fields: Fields
  readonly isSensitive: IsSensitive
  readonly hasBody: boolean
}

/** It is renewed whether or not streams are read, so it costs no memory: their own windows bound that. */
const RECEIVE_WINDOW = 2 ** 30
/** How many acknowledgements may wait for a server that does not read them. */
const MAX_UNSENT_ACKS = 10_000
/** The frames that a server may spend on a stream besides its response: window updates, a reset, a late reply. */
const OVERHEAD_PER_STREAM = 8

const protocolError = (what: string): ConnectionError => new ConnectionError("PROTOCOL_ERROR", what)

/** Where the content of a padded frame ends. `least` is how much must come before the padding. */
const endOfContent = ({ flags, length }: Frame.FrameHeader, input: Buffer, start: number, least: number): number => {
  const padding = flags & Frame.PADDED && length > 0 ? (input[start] as number) : 0
  if (least + padding > length) throw protocolError("a frame is shorter than its padding")
  return start + length - padding
}

export class Session implements FrameHandler, StreamOwner {
  state: ConnectionState = "awaitingSettings"
  maxConcurrentStreams = Infinity
  /** The code of the server's GOAWAY, if it sent one. */
  goaway: ErrorCode | undefined
  /** What the server did wrong, if that is why it closed. */
  error: ConnectionError | undefined
  readonly writer: FrameWriter
  private readonly reader = new FrameReader(this)
  private readonly encoder = new HpackEncoder()
  private readonly decoder = new HpackDecoder()
  private readonly guard = new FloodGuard()
  private readonly streams = new Map<number, Stream>()
  /** The streams that can send, in the order of their turns. */
  private readonly sendQueue = new Set<Stream>()
  private block: HeaderBlock | undefined
  private initialSendWindow = Frame.DEFAULT_WINDOW
  private sendWindow = Frame.DEFAULT_WINDOW
  private receiveWindow = RECEIVE_WINDOW
  /** How much may still be on its way for streams that we reset. */
  private inFlightToClosed = 0
  /** How much the server's window updates may still give back. Any beyond that carry nothing. */
  private unreturnedCredit = 0
  private unsentAcks = 0
  private lastPing = 0

  constructor(
    private readonly listener: SessionListener,
    private nextStreamId = 1
  ) {
    this.writer = new FrameWriter(() => listener.onOutput())
  }

  get streamCount(): number {
    return this.streams.size
  }

  /** Whether `takeOutput` would give anything. */
  get hasOutput(): boolean {
    return this.writer.length > 0 || (this.sendQueue.size > 0 && this.sendWindow > 0)
  }

  start(): void {
    this.writer.preface([
      [Frame.ENABLE_PUSH, 0],
      [Frame.INITIAL_WINDOW_SIZE, INITIAL_RECEIVE_WINDOW]
    ])
    this.writer.windowUpdate(0, RECEIVE_WINDOW - Frame.DEFAULT_WINDOW)
  }

  /** The state must be `open`. */
  openStream(request: OutgoingRequest, listener: StreamListener): Stream {
    if (!this.move("openStream")) throw new Error(`An HTTP/2 connection that is ${this.state} takes no stream`)
    const stream = new Stream(this, this.nextStreamId, this.initialSendWindow, request, listener)
    this.streams.set(stream.id, stream)
    this.writer.headers(stream.id, this.encoder.encode(request.fields, request.isSensitive), !request.hasBody)
    if (!request.hasBody) stream.move("sendEnd")
    this.guard.earn(OVERHEAD_PER_STREAM)
    if ((this.nextStreamId += 2) > Frame.MAX_31_BITS) this.drain()
    return stream
  }

  /** Only the answer to the latest ping is reported. */
  ping(): void {
    this.writer.ping(0, 0, ++this.lastPing)
  }

  /** No more streams will be opened. */
  drain(): void {
    this.move("drain")
  }

  /** Says GOAWAY, and ends the streams that are left. `cause` is the socket's error, if it had one. */
  close(cause?: Error): void {
    if (!this.move("close")) return
    const { error, goaway } = this
    this.writer.goaway(error?.errorCode ?? "NO_ERROR")
    for (const stream of [...this.streams.values()]) {
      stream.close(error === undefined ? { kind: "lost", cause, goaway } : { kind: "fault", fault: error })
    }
    this.listener.onChange()
  }

  /** `now` is in milliseconds. Whatever the bytes are, this does not throw: a fault closes a stream, or the session. */
  receive(input: Buffer, length: number, now: number): void {
    if (this.state === "closed") return
    this.guard.passTime(now)
    try {
      this.reader.push(input, length)
    } catch (error) {
      if (!(error instanceof ConnectionError)) throw error
      this.error = error
      return this.close()
    }
    const partial = this.reader.current
    if (partial?.type === Frame.DATA) this.streams.get(partial.streamId)?.listener.onActivity()
  }

  /** The frames that wait, with about `budget` bytes of request bodies. The streams take turns, a frame each. */
  takeOutput(budget: number): Array<Uint8Array> {
    const windowBefore = this.sendWindow
    for (const stream of this.sendQueue) {
      if (this.writer.length >= budget || this.sendWindow <= 0) break
      this.sendQueue.delete(stream)
      if (stream.canSend) this.writeData(stream)
    }
    // A stream that only waits for its turn is not stalled while the others move.
    if (this.sendWindow < windowBefore) for (const stream of [...this.sendQueue]) stream.listener.onActivity()
    this.unsentAcks = 0
    return this.writer.take()
  }

  schedule(stream: Stream): void {
    if (!stream.canSend) return
    // An empty last frame needs no window, and must not wait behind frames that do.
    if (!stream.hasUnsent) return this.writeData(stream)
    this.sendQueue.add(stream)
    this.listener.onOutput()
  }

  forget(stream: Stream, inFlight: number): void {
    this.streams.delete(stream.id)
    this.sendQueue.delete(stream)
    if (inFlight > 0) this.inFlightToClosed = Math.min(this.inFlightToClosed + inFlight, RECEIVE_WINDOW)
  }

  onFrameHeader(header: Frame.FrameHeader): boolean {
    const { type, flags, streamId, length } = header
    if (this.state === "closed") return false
    const isSettings = type === Frame.SETTINGS && (flags & Frame.ACK) === 0
    if (CONNECTION[this.state][isSettings ? "receiveSettings" : "receiveFrame"] === undefined) {
      throw protocolError("its first bytes are not a SETTINGS frame")
    }
    if (
      this.block === undefined
        ? type === Frame.CONTINUATION
        : type !== Frame.CONTINUATION || streamId !== this.block.streamId
    ) {
      throw protocolError(`it sent ${frameName(type)} ${this.block ? "inside" : "outside"} a header block`)
    }
    checkFrameHeader(header)
    const isIdle = streamId !== 0 && (streamId % 2 === 0 || streamId >= this.nextStreamId)
    if (isIdle && type !== Frame.PRIORITY && !isExtension(type)) {
      throw protocolError(`it sent ${frameName(type)} on stream ${streamId}, which was never opened`)
    }
    if (type !== Frame.DATA) return true
    if ((this.receiveWindow -= length) <= RECEIVE_WINDOW / 2) {
      this.writer.windowUpdate(0, RECEIVE_WINDOW - this.receiveWindow)
      this.receiveWindow = RECEIVE_WINDOW
    }
    if (length <= Frame.FRAME_SIZE) return true
    this.guard.spend("DATA")
    this.streams.get(streamId)?.fail("FRAME_SIZE_ERROR", violation(`it sent a DATA frame of ${length} bytes`))
    return false
  }

  onFrame(header: Frame.FrameHeader, input: Buffer, start: number): void {
    if (this.state === "closed") return
    const { type, streamId, length } = header
    const stream = this.streams.get(streamId)
    if (type === Frame.DATA) return this.onData(header, stream, input, start)
    if (type === Frame.HEADERS) return this.onHeaders(header, stream, input, start)
    if (type === Frame.CONTINUATION) return this.onFragment(header, input, start, start + length)
    if (type === Frame.WINDOW_UPDATE)
      return this.onWindowUpdate(header, stream, input.readUInt32BE(start) & Frame.MAX_31_BITS)
    this.guard.spend(frameName(type))
    switch (type) {
      case Frame.RST_STREAM:
        return stream?.close({ kind: "reset", code: codeOfNumber(input.readUInt32BE(start)) })
      case Frame.SETTINGS:
        return header.flags & Frame.ACK ? undefined : this.onSettings(input, start, start + length)
      case Frame.PING:
        return this.onPing(header, input.readUInt32BE(start), input.readUInt32BE(start + 4))
      case Frame.GOAWAY:
        return this.onGoaway(input.readUInt32BE(start) & Frame.MAX_31_BITS, codeOfNumber(input.readUInt32BE(start + 4)))
      case Frame.PRIORITY:
        return length === 5 ? undefined : stream?.fail("FRAME_SIZE_ERROR", violation("a PRIORITY frame is not 5 bytes"))
      case Frame.PUSH_PROMISE:
        throw protocolError("it sent PUSH_PROMISE, though push is off")
    }
  }

  private onData(header: Frame.FrameHeader, stream: Stream | undefined, input: Buffer, at: number): void {
    const { flags, length } = header
    const start = flags & Frame.PADDED ? at + 1 : at
    const end = endOfContent(header, input, at, start - at)
    const endsStream = (flags & Frame.END_STREAM) !== 0
    if (stream === undefined) {
      const isExpected = end > start && this.inFlightToClosed >= length
      if (isExpected) this.inFlightToClosed -= length
      else this.guard.spend("DATA")
      return
    }
    if (end > start) this.guard.earn(2)
    else if (!endsStream) this.guard.spend("empty DATA")
    stream.receiveData(new Uint8Array(input.buffer, input.byteOffset + start, end - start), length, endsStream)
  }

  private onHeaders(header: Frame.FrameHeader, stream: Stream | undefined, input: Buffer, at: number): void {
    const { flags, streamId } = header
    const start = at + (flags & Frame.PADDED ? 1 : 0) + (flags & Frame.HAS_PRIORITY ? 5 : 0)
    const end = endOfContent(header, input, at, start - at)
    if (stream === undefined) this.guard.spend("HEADERS")
    this.block = new HeaderBlock(streamId, (flags & Frame.END_STREAM) !== 0, stream)
    this.onFragment(header, input, start, end)
  }

  private onFragment({ type, flags }: Frame.FrameHeader, input: Buffer, start: number, end: number): void {
    const block = this.block as HeaderBlock
    // A full frame may be one of a large block that the limit allows. Smaller ones are not needed for that.
    if (type === Frame.CONTINUATION && end - start < Frame.FRAME_SIZE / 16) this.guard.spend("CONTINUATION")
    this.decoder.push(input, start, end, block)
    block.onFragment(end - start)
    if ((flags & Frame.END_HEADERS) === 0) return
    this.decoder.endBlock()
    this.block = undefined
    this.streams.get(block.streamId)?.receiveHeaders(block.fields, block.length, block.endsStream)
  }

  private onWindowUpdate({ streamId }: Frame.FrameHeader, stream: Stream | undefined, increment: number): void {
    if (this.unreturnedCredit === 0 || increment === 0) this.guard.spend("WINDOW_UPDATE")
    this.unreturnedCredit = Math.max(0, this.unreturnedCredit - increment)
    const code = increment === 0 ? "PROTOCOL_ERROR" : "FLOW_CONTROL_ERROR"
    const what = "it grew a flow-control window by nothing, or past its limit"
    if (streamId !== 0) {
      if (increment === 0 || stream?.growSendWindow(increment) === false) stream?.fail(code, violation(what))
      return
    }
    if (increment === 0 || (this.sendWindow += increment) > Frame.MAX_31_BITS) throw new ConnectionError(code, what)
    if (this.hasOutput) this.listener.onOutput()
  }

  private onSettings(input: Buffer, start: number, end: number): void {
    let window = this.initialSendWindow
    for (let at = start; at < end; at += 6) {
      const [id, value] = [input.readUInt16BE(at), input.readUInt32BE(at + 2)]
      if (id === Frame.HEADER_TABLE_SIZE) this.encoder.limitTable(value)
      else if (id === Frame.MAX_CONCURRENT_STREAMS) this.maxConcurrentStreams = value
      else if (id === Frame.INITIAL_WINDOW_SIZE) window = value
      const isWrongFrameSize = id === Frame.MAX_FRAME_SIZE && (value < Frame.FRAME_SIZE || value >= 2 ** 24)
      if (isWrongFrameSize || (id === Frame.ENABLE_PUSH && value > 1)) throw protocolError(`setting ${id} is ${value}`)
      if (window > Frame.MAX_31_BITS) throw new ConnectionError("FLOW_CONTROL_ERROR", `its initial window is ${window}`)
    }
    this.countAck("SETTINGS")
    this.writer.acknowledgeSettings()
    this.changeInitialWindow(window)
    this.move("receiveSettings")
    this.listener.onChange()
  }

  /** The change applies to open streams too, and may leave their windows below zero (section 6.9.2). */
  private changeInitialWindow(window: number): void {
    const change = window - this.initialSendWindow
    this.initialSendWindow = window
    if (change === 0) return
    for (const stream of this.streams.values()) {
      if (!stream.growSendWindow(change)) throw new ConnectionError("FLOW_CONTROL_ERROR", "a window passed its limit")
    }
  }

  private onPing({ flags }: Frame.FrameHeader, high: number, low: number): void {
    if (flags & Frame.ACK) return high === 0 && low === this.lastPing && low > 0 ? this.listener.onPong() : undefined
    this.countAck("PING")
    this.writer.ping(Frame.ACK, high, low)
  }

  private onGoaway(lastStreamId: number, code: ErrorCode): void {
    this.goaway = code
    this.drain()
    for (const stream of [...this.streams.values()]) {
      if (stream.id > lastStreamId) stream.close({ kind: "unprocessed", code, lastStreamId })
    }
    // After an error the server must close, and will finish nothing.
    if (code === "NO_ERROR") this.listener.onChange()
    else this.close()
  }

  private writeData(stream: Stream): void {
    const length = stream.writeFrame(this.sendWindow)
    this.sendWindow -= length
    // The server gives it back twice: to the stream and to the connection.
    this.unreturnedCredit += 2 * length
    this.guard.earn(2)
    if (stream.canSend) this.sendQueue.add(stream)
  }

  private countAck(frame: string): void {
    if (++this.unsentAcks > MAX_UNSENT_ACKS) throw flood(frame)
  }

  private move(event: ConnectionEvent): boolean {
    const next = CONNECTION[this.state][event]
    if (next !== undefined) this.state = next
    return next !== undefined
  }
}
