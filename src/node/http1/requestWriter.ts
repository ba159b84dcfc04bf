import { Buffer } from "node:buffer"
import type { Duplex } from "node:stream"
import { fieldValue } from "../../protocol/http/fields.js"
import { Alarm } from "../alarm.js"
import type { Exchange } from "../exchange/exchange.js"
import type { BodySink, Upload } from "../exchange/upload.js"

/** How long a body waits for `100 Continue`, which many servers never send (RFC 9110 section 10.1.1). */
export const CONTINUE_WAIT = 1000
/** A body up to this size goes out in the same write as its head. */
const MAX_INLINE = 64 * 1024

/** Writes the whole request at once if its body is small and in memory, and says whether it did. */
export const writeInline = (socket: Duplex, head: string, { request, prepared, log }: Exchange): boolean => {
  const { bytes } = request.body
  if (prepared.length === undefined || bytes === undefined || bytes.length > MAX_INLINE) return false
  if (bytes.length === 0) {
    socket.write(head, "latin1")
    return true
  }
  if (fieldValue(prepared.fields, "expect") !== undefined) return false
  const message = Buffer.allocUnsafe(head.length + bytes.length)
  message.set(bytes, message.write(head, "latin1"))
  socket.write(message)
  log?.body(">", bytes)
  log?.bodyEnd(">")
  return true
}

/** Sends a body after its head, with backpressure, chunked framing and `Expect: 100-continue`. */
export class BodyWriter implements BodySink {
  /** `consent`: waiting for 100. `source`: waiting for the caller's bytes. `peer`: waiting for the socket. */
  state: "consent" | "source" | "peer" | "sent" | "stopped" = "consent"
  private upload: Upload | undefined
  private readonly consent = new Alarm(() => this.start())

  constructor(
    private readonly socket: Duplex,
    private readonly exchange: Exchange,
    private readonly onChange: () => void
  ) {
    if (/100-continue/i.test(fieldValue(exchange.prepared.fields, "expect") ?? "")) this.consent.set(CONTINUE_WAIT)
    else this.begin()
  }

  /** The server consented, or took too long to. */
  start(): void {
    if (this.state !== "consent") return
    this.begin()
    this.onChange()
  }

  stop(): void {
    if (this.state !== "sent") this.state = "stopped"
    this.consent.dispose()
    this.upload?.stop()
  }

  onDrain(): void {
    if (this.state !== "peer") return
    this.moveTo("source")
    this.upload?.resume()
  }

  write(chunk: Uint8Array): boolean {
    const { socket } = this
    try {
      if (this.isChunked) {
        socket.cork()
        socket.write(`${chunk.length.toString(16)}\r\n`, "latin1")
        socket.write(chunk)
        socket.write("\r\n", "latin1")
        socket.uncork()
      } else socket.write(chunk)
    } catch (cause) {
      this.exchange.failWith(cause)
    }
    if (!socket.writableNeedDrain) return true
    this.moveTo("peer")
    return false
  }

  end(): void {
    // It is sent only once the socket has let go of it, or closing after an early response would cut its tail.
    this.moveTo("peer")
    try {
      this.socket.write(this.isChunked ? "0\r\n\r\n" : "", "latin1", (error) => {
        if (!error) this.moveTo("sent")
      })
    } catch (cause) {
      this.exchange.failWith(cause)
    }
  }

  private get isChunked(): boolean {
    return this.exchange.prepared.length === undefined
  }

  private begin(): void {
    this.consent.dispose()
    this.state = "source"
    this.upload = this.exchange.upload(this)
  }

  private moveTo(state: BodyWriter["state"]): void {
    // A Duplex of the caller's may deliver a refusal in the middle of a write.
    if (this.state === "stopped") return
    this.state = state
    this.onChange()
  }
}
