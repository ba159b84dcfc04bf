import type { Buffer } from "node:buffer"
import { Duplex } from "node:stream"
import { slices } from "../../protocol/bytes.js"

export interface Watcher {
  /** Something moved, and the next thing to wait for is the server's reading or the server's reply. */
  readonly waitingFor: (phase: "send" | "headers") => void
  /** Called before the bytes are passed on. */
  readonly received: (count: number) => void
  readonly failed: (cause: Error) => void
}

/** Small enough that a slow peer still shows progress within the send timeout. */
const SLICE = 64 * 1024

/** The connection as nodemailer gets it, so that our timeouts and limits hold on whatever Duplex the connector gave. */
export class WatchedSocket extends Duplex {
  /** How many bytes have been handed to the connection. */
  written = 0
  private isSending = false

  constructor(
    private readonly inner: Duplex,
    private readonly watcher: Watcher
  ) {
    super({ allowHalfOpen: false })
    inner.on("data", (chunk: Buffer) => {
      if (!this.isSending) watcher.waitingFor("headers")
      watcher.received(chunk.length)
      this.push(chunk)
    })
    inner.on("error", watcher.failed)
    inner.on("end", () => this.push(null)).on("close", () => this.push(null))
    inner.resume()
  }

  /** nodemailer calls this, as on a net.Socket. The watcher enforces the timeouts instead. */
  setTimeout(): this {
    return this
  }

  override _read(): void {}

  override _write(chunk: Buffer, _: BufferEncoding, done: () => void): void {
    const rest = slices(chunk, SLICE).values()
    const next = (error?: Error | null): void => {
      if (error) return this.watcher.failed(error)
      const slice = rest.next().value
      this.isSending = slice !== undefined
      this.written += slice?.length ?? 0
      this.watcher.waitingFor(this.isSending ? "send" : "headers")
      if (slice === undefined) done()
      else this.inner.write(slice, next)
    }
    next()
  }

  override _final(done: () => void): void {
    this.inner.end()
    done()
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.inner.destroy()
    // As a socket does, it closes a turn later. Sooner, and nodemailer would hear that before a certificate's error.
    setImmediate(done, error)
  }
}
