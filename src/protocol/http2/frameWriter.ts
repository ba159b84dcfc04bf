// Gathers the frames that are to be sent.
import { Buffer } from "node:buffer"
import { type ErrorCode, numberOfCode } from "./errors.js"
import * as Frame from "./frames.js"

const PREFACE = Buffer.from("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n")
const SLAB_SIZE = 32 * 1024
/** A smaller payload is copied, which costs less than one more buffer to write. */
const LEAST_SHARED = 4096

export class FrameWriter {
  /** How many bytes wait to be taken. */
  length = 0
  private buffers: Array<Uint8Array> = []
  /** Small frames are written into this, one after another. What has been taken is never written over. */
  private slab = Buffer.allocUnsafeSlow(SLAB_SIZE)
  private start = 0
  private at = 0

  /** `onFirst` is called when there is something to take, where there was nothing. */
  constructor(private readonly onFirst: () => void) {}

  take(): Array<Uint8Array> {
    this.cut()
    const { buffers } = this
    this.buffers = []
    this.length = 0
    return buffers
  }

  preface(settings: ReadonlyArray<readonly [id: number, value: number]>): void {
    this.count(PREFACE.length)
    this.buffers.push(PREFACE)
    this.header(Frame.SETTINGS, 0, 0, 6 * settings.length)
    for (const [id, value] of settings) this.at = this.slab.writeUInt32BE(value, this.slab.writeUInt16BE(id, this.at))
  }

  acknowledgeSettings(): void {
    this.header(Frame.SETTINGS, Frame.ACK, 0, 0)
  }

  headers(streamId: number, block: Uint8Array, endsStream: boolean): void {
    for (let from = 0; from === 0 || from < block.length; from += Frame.FRAME_SIZE) {
      const fragment = block.length <= Frame.FRAME_SIZE ? block : block.subarray(from, from + Frame.FRAME_SIZE)
      const isLast = from + fragment.length === block.length
      const flags = (from === 0 && endsStream ? Frame.END_STREAM : 0) | (isLast ? Frame.END_HEADERS : 0)
      this.copy(from === 0 ? Frame.HEADERS : Frame.CONTINUATION, flags, streamId, fragment)
    }
  }

  data(streamId: number, payload: Uint8Array, endsStream: boolean): void {
    const flags = endsStream ? Frame.END_STREAM : 0
    if (payload.length < LEAST_SHARED) return this.copy(Frame.DATA, flags, streamId, payload)
    this.header(Frame.DATA, flags, streamId, payload.length, 0)
    this.cut()
    this.buffers.push(payload)
  }

  reset(streamId: number, code: ErrorCode): void {
    this.words(Frame.RST_STREAM, 0, streamId, numberOfCode(code))
  }

  windowUpdate(streamId: number, increment: number): void {
    this.words(Frame.WINDOW_UPDATE, 0, streamId, increment)
  }

  ping(flags: number, high: number, low: number): void {
    this.words(Frame.PING, flags, 0, high, low)
  }

  /** A client that allows no push has processed no stream of the server's. */
  goaway(code: ErrorCode): void {
    this.words(Frame.GOAWAY, 0, 0, 0, numberOfCode(code))
  }

  private words(type: number, flags: number, streamId: number, ...words: ReadonlyArray<number>): void {
    this.header(type, flags, streamId, 4 * words.length)
    for (const word of words) this.at = this.slab.writeUInt32BE(word, this.at)
  }

  private copy(type: number, flags: number, streamId: number, payload: Uint8Array): void {
    this.header(type, flags, streamId, payload.length)
    this.slab.set(payload, this.at)
    this.at += payload.length
  }

  /** Leaves `reserved` bytes free in the slab for the payload. */
  private header(type: number, flags: number, streamId: number, length: number, reserved = length): void {
    this.count(Frame.FRAME_HEADER_LENGTH + length)
    if (this.at + Frame.FRAME_HEADER_LENGTH + reserved > SLAB_SIZE) {
      this.cut()
      this.slab = Buffer.allocUnsafeSlow(SLAB_SIZE)
      this.start = this.at = 0
    }
    const { slab, at } = this
    slab.writeUInt32BE(length * 256 + type, at)
    slab[at + 4] = flags
    this.at = slab.writeUInt32BE(streamId, at + 5)
  }

  private count(length: number): void {
    if (this.length === 0) this.onFirst()
    this.length += length
  }

  private cut(): void {
    if (this.at > this.start) this.buffers.push(this.slab.subarray(this.start, this.at))
    this.start = this.at
  }
}
