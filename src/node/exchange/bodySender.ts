// The states of a request's body, for every HTTP version:
//   WAIT_CONTINUE -> WAIT_SOURCE <-> WAIT_DRAIN -> FLUSHING -> DONE, and from any but DONE to STOPPED.
import { fieldValue } from "../../protocol/http/fields.js"
import { Alarm } from "../alarm.js"
import type { Exchange } from "./exchange.js"
import type { BodySink, Upload } from "./upload.js"

export type SendState =
  /** For `100 Continue`. */
  | "WAIT_CONTINUE"
  /** For the caller's next bytes. */
  | "WAIT_SOURCE"
  /** For the socket, or the flow-control window, to take more. */
  | "WAIT_DRAIN"
  /** The end is written, and has not left yet. */
  | "FLUSHING"
  | "DONE"
  /** Given up before the end. */
  | "STOPPED"

/** Frames a request's body for one HTTP version. Both methods may throw. */
export interface BodyEncoder {
  /** False asks for a pause until `BodySender.onDrain`. */
  writeBody(chunk: Uint8Array): boolean
  /** It calls `BodySender.onFlushed` once the last byte has left. */
  endBody(): void
}

/** How long a body waits for `100 Continue`, which many servers never send (RFC 9110 section 10.1.1). */
const CONTINUE_WAIT = 1000
const MAX_INLINE = 64 * 1024

/** The body, if it can be written together with its head and so needs no BodySender. */
export const inlineBodyOf = ({ request, prepared }: Exchange): Uint8Array | undefined => {
  const { bytes } = request.body
  if (bytes === undefined || bytes.length > MAX_INLINE) return undefined
  return bytes.length === 0 || fieldValue(prepared.fields, "expect") === undefined ? bytes : undefined
}

export class BodySender implements BodySink {
  state: SendState = "WAIT_CONTINUE"
  /** The bytes of body that have been given to the encoder. */
  written = 0
  private upload: Upload | undefined
  private readonly continueTimer = new Alarm(() => this.onContinue())

  /** Nothing is written, and `onChange` is not called, before a later tick. */
  constructor(
    private readonly exchange: Exchange,
    private readonly encoder: BodyEncoder,
    private readonly onChange: () => void
  ) {
    const expectsContinue = /100-continue/i.test(fieldValue(exchange.prepared.fields, "expect") ?? "")
    if (expectsContinue) this.continueTimer.set(CONTINUE_WAIT)
    else this.begin()
  }

  /** Whether any of the body may have been taken from its source. */
  get hasBegun(): boolean {
    return this.upload !== undefined
  }

  /** The server sent `100 Continue`, or took too long to. */
  onContinue(): void {
    if (this.state !== "WAIT_CONTINUE") return
    this.begin()
    this.onChange()
  }

  onDrain(): void {
    if (this.state !== "WAIT_DRAIN") return
    this.moveTo("WAIT_SOURCE")
    this.upload?.resume()
  }

  onFlushed(): void {
    if (this.state === "FLUSHING") this.moveTo("DONE")
  }

  stop(): void {
    if (this.state !== "DONE") this.state = "STOPPED"
    this.continueTimer.dispose()
    this.upload?.stop()
  }

  write(chunk: Uint8Array): boolean {
    this.written += chunk.length
    try {
      if (this.encoder.writeBody(chunk)) return true
    } catch (cause) {
      this.exchange.failWith(cause)
    }
    this.moveTo("WAIT_DRAIN")
    return false
  }

  end(): void {
    this.moveTo("FLUSHING")
    try {
      this.encoder.endBody()
    } catch (cause) {
      this.exchange.failWith(cause)
    }
  }

  private begin(): void {
    this.continueTimer.dispose()
    this.state = "WAIT_SOURCE"
    this.upload = this.exchange.upload(this)
  }

  private moveTo(state: SendState): void {
    // A Duplex of the caller's may deliver an early response in the middle of a write.
    if (this.state === "STOPPED") return
    this.state = state
    this.onChange()
  }
}
