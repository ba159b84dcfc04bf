import type { ClientHttp2Stream } from "node:http2"
import { Alarm } from "../alarm.js"
import type { Exchange } from "../exchange/exchange.js"
import { CONTINUE_WAIT } from "../http1/requestWriter.js"
import type { BodySink, Upload } from "../exchange/upload.js"

/** Sends a body on a stream as fast as flow control allows, after `100 Continue` if the request asks for it. */
export class StreamWriter implements BodySink {
  /** `consent`: waiting for 100. `source`: waiting for the caller's bytes. `peer`: waiting for window. */
  state: "consent" | "source" | "peer" | "sent" | "stopped" = "consent"
  private upload: Upload | undefined
  private readonly consent = new Alarm(() => this.start())

  constructor(
    private readonly stream: ClientHttp2Stream,
    private readonly exchange: Exchange,
    private readonly onChange: () => void
  ) {
    stream
      .on("drain", () => this.onDrain())
      .on("finish", () => this.state === "peer" && this.moveTo("sent"))
      .on("aborted", () => this.stop())
  }

  /** Whether any of the body may have been taken from its source. */
  get hasBegun(): boolean {
    return this.upload !== undefined
  }

  awaitConsent(): void {
    this.consent.set(CONTINUE_WAIT)
  }

  start(): void {
    if (this.state !== "consent") return
    this.consent.dispose()
    this.upload = this.exchange.upload(this)
    this.moveTo("source")
  }

  stop(): void {
    if (this.state === "sent" || this.state === "stopped") return
    this.consent.dispose()
    this.upload?.stop()
    this.moveTo("stopped")
  }

  write(chunk: Uint8Array): boolean {
    if (this.stream.write(chunk)) return true
    this.moveTo("peer")
    return false
  }

  end(): void {
    this.moveTo("peer")
    this.stream.end()
  }

  private onDrain(): void {
    if (this.state !== "peer") return
    this.moveTo("source")
    this.upload?.resume()
  }

  private moveTo(state: StreamWriter["state"]): void {
    this.state = state
    this.onChange()
  }
}
