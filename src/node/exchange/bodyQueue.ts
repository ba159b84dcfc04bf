import type { HttpError } from "../../model/errors/errors.js"
import { ByteCollector, slices } from "../../protocol/bytes.js"
import { atEndOfTurn } from "../endOfTurn.js"

/** Enough read-ahead that a small body arrives whole, and frees its connection, even if nobody reads it. */
const MIN_READ_AHEAD = 64 * 1024
const MAX_READ_AHEAD = 16 * 1024 * 1024
const CHUNKS_AHEAD = 4
/** However small a chunk is, it takes some heap, and it may be a view that keeps a whole read alive. */
const MAX_PUSHES = 1024

/** Chunks, the error that ended them, or undefined at their proper end. */
export type Taken = Array<Uint8Array> | HttpError | undefined

/** The chunks of a streamed body that have arrived and have not been taken. An error waits behind them. */
export class BodyQueue {
  /** Resumed when a full queue has been emptied. */
  source: { resume(): unknown } | undefined
  private chunks: Array<Uint8Array> = []
  private size = 0
  private pushes = 0
  private ending: { readonly error: (() => HttpError) | undefined } | undefined
  private taker: ((taken: Taken) => void) | undefined

  constructor(private readonly bufferSize: number) {}

  get isFull(): boolean {
    if (this.pushes >= MAX_PUSHES) return true
    return this.size >= Math.max(Math.min(this.bufferSize * CHUNKS_AHEAD, MAX_READ_AHEAD), MIN_READ_AHEAD)
  }

  /** What arrives in one turn of the event loop is taken together, since each take is a trip through the Stream. */
  push(chunk: Uint8Array): void {
    if (this.size === 0 && this.taker !== undefined) atEndOfTurn(() => this.deliver())
    if (chunk.length <= this.bufferSize) this.chunks.push(chunk)
    else for (const slice of slices(chunk, this.bufferSize)) this.chunks.push(slice)
    this.size += chunk.length
    this.pushes++
    if (!this.isFull) return
    // The driver is in the middle of a read, and the reader may run at once.
    const { taker } = this
    if (taker !== undefined) this.take((taken) => queueMicrotask(() => taker(taken)))
  }

  /** The error is built only if someone reads that far. */
  end(error?: () => HttpError): void {
    this.ending ??= { error }
    this.deliver()
  }

  /** Takes all of the body, if it has come to its proper end. */
  takeWhole(): Uint8Array | undefined {
    const { chunks, ending, size } = this
    if (ending === undefined || ending.error !== undefined) return undefined
    this.chunks = []
    if (chunks.length === 1) return chunks[0]
    const whole = new ByteCollector(size)
    for (const chunk of chunks) whole.add(chunk)
    return whole.finish()
  }

  /** Calls back once, now or later. Undefined withdraws the last call. */
  take(taker: ((taken: Taken) => void) | undefined): void {
    this.taker = taker
    this.deliver()
  }

  private deliver(): void {
    const { taker, chunks, isFull } = this
    if (taker === undefined || (chunks.length === 0 && this.ending === undefined)) return
    this.taker = undefined
    if (chunks.length === 0) return taker(this.ending?.error?.())
    this.chunks = []
    this.size = this.pushes = 0
    if (isFull) this.source?.resume()
    taker(chunks)
  }
}
