// Cuts bytes that may be split anywhere into frames.
import { Buffer } from "node:buffer"
import { FRAME_HEADER_LENGTH, FRAME_SIZE, type FrameHeader, MAX_31_BITS } from "./frames.js"

export interface FrameHandler {
  /** Comes as soon as the header has. False skips the payload, as it must for one that is larger than a frame may be. */
  onFrameHeader(header: FrameHeader): boolean
  /** The payload is in `input` from `start`, until this returns. */
  onFrame(header: FrameHeader, input: Buffer, start: number): void
}

const headerAt = (input: Buffer, at: number): FrameHeader => ({
  length: input.readUIntBE(at, 3),
  type: input[at + 3] as number,
  flags: input[at + 4] as number,
  streamId: input.readUInt32BE(at + 5) & MAX_31_BITS
})

export class FrameReader {
  /** The frame whose payload is still coming. */
  current: FrameHeader | undefined
  private toSkip = 0
  /** The start of a header or a payload that was split. */
  private readonly partial = Buffer.allocUnsafeSlow(FRAME_SIZE)
  private gathered = 0

  constructor(private readonly handler: FrameHandler) {}

  push(input: Buffer, end: number): void {
    for (let at = 0; at < end || this.current?.length === 0;) {
      if (this.toSkip > 0) {
        const skipped = Math.min(this.toSkip, end - at)
        this.toSkip -= skipped
        at += skipped
        continue
      }
      const needed = this.current?.length ?? FRAME_HEADER_LENGTH
      if (this.gathered === 0 && end - at >= needed) {
        this.take(input, at)
        at += needed
        continue
      }
      const copied = input.copy(this.partial, this.gathered, at, Math.min(end, at + needed - this.gathered))
      at += copied
      if ((this.gathered += copied) < needed) return
      this.gathered = 0
      this.take(this.partial, 0)
    }
  }

  private take(input: Buffer, at: number): void {
    const { current } = this
    this.current = undefined
    if (current !== undefined) return this.handler.onFrame(current, input, at)
    const header = headerAt(input, at)
    if (this.handler.onFrameHeader(header)) this.current = header
    else this.toSkip = header.length
  }
}
