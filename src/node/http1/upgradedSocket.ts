import type { Duplex } from "node:stream"
import type { HttpError } from "../../model/errors/errors.js"
import { toRequestError } from "../../model/errors/failures.js"
import type { Prepared } from "../../model/request/prepare.js"
import type { UpgradedConnection } from "../../model/response/upgradedConnection.js"
import { setRef } from "../connector/sockets.js"
import { BodyQueue } from "../exchange/bodyQueue.js"

/** How long what has been written may take to leave after `close`, in milliseconds. A peer may never read it. */
const LINGER = 1000

const closedError = (): Error => Object.assign(new Error("the connection has been closed"), { code: "EPIPE" })

/** A socket after a 101. The Http1Connection that it was part of still hears its events, and passes them on. */
export class UpgradedSocket implements UpgradedConnection {
  isClosed = false
  private readonly queue: BodyQueue
  /** Those who wait for a write. A destroyed Duplex does not always call back. */
  private readonly writers = new Set<(error: Error | undefined) => void>()

  constructor(
    private readonly socket: Duplex,
    private readonly prepared: Prepared
  ) {
    this.queue = new BodyQueue(prepared.settings.bufferSize)
    this.queue.source = socket
    socket.once("close", () => this.writers.forEach((settle) => settle(closedError())))
  }

  /** The input may be a buffer that is written to again. */
  onBytes(input: Uint8Array, start: number, end: number): void {
    if (start === end || this.isClosed) return
    this.queue.push(new Uint8Array(input.subarray(start, end)))
    if (this.queue.isFull) this.socket.pause()
  }

  /** `error` is undefined if the peer closed cleanly. */
  onEnd(error: Error | undefined): void {
    this.queue.end(error && ((): HttpError => toRequestError(this.prepared.request, error)))
    if (error !== undefined) this.socket.destroy()
  }

  read(reader: Parameters<UpgradedConnection["read"]>[0]): void {
    if (this.isClosed) return reader?.(undefined)
    setRef(this.socket, true)
    this.queue.take(reader)
  }

  write(chunks: ReadonlyArray<Uint8Array | string>, done: (error: Error | undefined) => void): void {
    const { socket, writers } = this
    if (socket.destroyed || socket.writableEnded) return done(closedError())
    const settle = (error?: Error | null): void => void (writers.delete(settle) && done(error ?? undefined))
    writers.add(settle)
    socket.cork()
    chunks.forEach((chunk, at) => socket.write(chunk, at === chunks.length - 1 ? settle : undefined))
    socket.uncork()
  }

  end(): void {
    if (!this.socket.destroyed && !this.socket.writableEnded) this.socket.end()
  }

  close(): void {
    const { socket } = this
    if (socket.destroyed || socket.writableLength === 0) return this.abort()
    if (this.isClosed) return
    this.stopReading()
    const timer = setTimeout(() => socket.destroy(), LINGER)
    socket.once("finish", () => socket.destroy()).once("close", () => clearTimeout(timer))
    this.end()
  }

  abort(): void {
    this.stopReading()
    this.socket.destroy()
  }

  private stopReading(): void {
    this.isClosed = true
    this.queue.end()
  }
}
