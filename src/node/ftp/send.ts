// Uploads. The data connection is flushed and half-closed, and then read until the completion reply: closing it
// outright with anything unread, such as a TLS ticket, would send a reset that destroys the file's tail.
import type { Duplex } from "node:stream"
import { Fault } from "../../protocol/fault.js"
import type { Head } from "../exchange/exchange.js"
import { SendProgress } from "../exchange/sendProgress.js"
import type { BodySink, Upload } from "../exchange/upload.js"
import { closedByServer } from "./control.js"
import type { DataConnection, DataEvents } from "./dataConnection.js"
import { describeReply, headOf, isSuccess, type Reply } from "./reply.js"
import type { Job } from "./session.js"
import { Transfer } from "./transfer.js"

class Sender implements BodySink, DataEvents {
  readonly transfer: Transfer
  private socket: Duplex | undefined
  private upload: Upload | undefined
  /** Undefined before the connection is open, and once the upload has failed. */
  private progress: SendProgress | undefined
  private unflushed = 0
  private written = 0
  private hasEnded = false

  constructor(
    private readonly job: Job,
    private readonly connection: DataConnection,
    first: Reply
  ) {
    this.transfer = new Transfer(job, first, { data: "send", completion: "headers" }, (completion) =>
      this.onCompletion(completion)
    )
  }

  open(socket: Duplex): void {
    this.socket = socket.on("drain", () => this.upload?.resume())
    this.upload = this.job.exchange.upload(this)
    this.progress = this.job.session.progress = new SendProgress(
      this.job.exchange,
      () => socket,
      () => this.advance()
    )
    this.advance()
  }

  data(): boolean {
    return true
  }

  write(chunk: Uint8Array): boolean {
    this.unflushed++
    this.written += chunk.length
    const wantsMore = this.socket?.write(chunk, this.onFlushed) ?? false
    if (this.unflushed === 1) this.advance()
    return wantsMore
  }

  end(): void {
    this.hasEnded = true
    this.connection.finishSending()
    this.advance()
  }

  ended(error: Error | undefined): void {
    if (error === undefined) return
    this.stop()
    this.transfer.endData(error)
  }

  closed(): void {
    this.stop()
    if (!this.hasEnded) this.connection.reset()
    this.transfer.stop()
  }

  private readonly onFlushed = (error?: Error | null): void => {
    if (error) return this.ended(error)
    this.unflushed--
    this.advance()
  }

  private advance(): void {
    this.transfer.waitsForCaller = this.unflushed === 0 && !this.hasEnded
    if (this.unflushed === 0 && this.hasEnded) this.transfer.endData("whole")
    else this.transfer.advance()
    const { send, headers } = this.job.exchange.settings.timeouts
    if (this.transfer.waitsForCaller) this.progress?.pause()
    else this.progress?.watch(this.transfer.data === undefined ? send : headers, this.written)
  }

  private stop(): void {
    this.upload?.stop()
    this.progress?.dispose()
    this.progress = this.job.session.progress = undefined
  }

  private onCompletion(completion: Reply | Error): void {
    if (completion instanceof Error) return this.ended(completion)
    // A server that counts bytes may answer before a source of known length has said that it is done.
    if (isSuccess(completion) && (this.hasEnded || this.written === this.job.exchange.prepared.length)) return
    const message = `the server ended the upload early, after at most ${this.written} bytes, with ${describeReply(completion)}`
    this.ended(new Fault("Truncated", message))
  }
}

/** Sends the request's body, after the reply that began the transfer. */
export const sendBody = async (job: Job, data: DataConnection, first: Reply): Promise<Head> => {
  const sender = new Sender(job, data, first)
  const { transfer } = sender
  data.begin(sender)
  transfer.advance()
  await transfer.settled
  const { completion, data: outcome } = transfer
  if (completion instanceof Error) throw completion
  if (completion !== undefined && !isSuccess(completion)) job.session.closeAfterExchange()
  else if (outcome instanceof Error) throw outcome
  if (completion === undefined) throw closedByServer()
  return headOf(completion)
}
