// Moves a session's frames into its socket: one write for each turn of the event loop, and none while the socket is full.
import type { Duplex } from "node:stream"
import type { Session } from "../../protocol/http2/session.js"
import { atEndOfTurn } from "../endOfTurn.js"

/** How much of the request bodies goes in one write. What has not been written can still give way to a new request. */
const WRITE_BUDGET = 256 * 1024

export class SocketWriter {
  /** In bytes, over the life of the connection. */
  written = 0
  private isScheduled = false
  private readonly waiting: Array<() => void> = []

  constructor(
    private readonly socket: Duplex,
    private readonly session: Session
  ) {
    socket.on("drain", () => this.schedule())
  }

  schedule(): void {
    if (this.isScheduled) return
    this.isScheduled = true
    atEndOfTurn(this.onTurn)
  }

  /** Calls back once the socket has let go of the next write. */
  afterNextWrite(callback: () => void): void {
    this.waiting.push(callback)
  }

  flush(): void {
    const { socket } = this
    const buffers = this.session.takeOutput(WRITE_BUDGET)
    const last = buffers.at(-1)
    if (last === undefined || !socket.writable) return
    const callbacks = this.waiting.length === 0 ? undefined : this.waiting.splice(0)
    const onWritten = callbacks && ((error?: Error | null) => error || callbacks.forEach((callback) => callback()))
    socket.cork()
    for (const buffer of buffers) {
      this.written += buffer.length
      socket.write(buffer, buffer === last ? onWritten : undefined)
    }
    socket.uncork()
  }

  private readonly onTurn = (): void => {
    this.isScheduled = false
    if (this.socket.writableNeedDrain) return
    this.flush()
    if (this.session.hasOutput) this.schedule()
  }
}
