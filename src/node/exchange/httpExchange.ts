// One attempt at an exchange, above the codec of any HTTP version. It holds the state of both directions, and from
// them decides when the body stops, which timeout runs, and when the exchange is finished.
import type { Duplex } from "node:stream"
import type { Request } from "../../model/request/Request.js"
import type { Response } from "../../model/response/Response.js"
import type { Phase } from "../../model/settings/kinds.js"
import { type Fields, isIdempotent } from "../../protocol/http/fields.js"
import type { Alarm } from "../alarm.js"
import { type BodyEncoder, BodySender, type SendState } from "./bodySender.js"
import type { Exchange, Head, ExchangeOwner } from "./exchange.js"
import { SendProgress } from "./sendProgress.js"

export type ReceiveState =
  /** Not a byte has come. */
  | "WAIT_RESPONSE"
  | "RECV_HEAD"
  | "RECV_BODY"
  /** The caller is not reading, so the server is held back. */
  | "PAUSED"
  | "DONE"

/** What carries one exchange: an HTTP/1.1 connection or an HTTP/2 stream. */
export interface Codec extends BodyEncoder {
  /** When it fires, the codec calls `HttpExchange.onTimeout`. The codec owns it so that requests can share it. */
  readonly timer: Alarm
  /** Whether the last byte of the request has left. */
  readonly isRequestFlushed: boolean
  /** The socket, unless movement on it would be only that of other exchanges. */
  readonly uploadSocket: Duplex | undefined
  pauseReading(): void
  resumeReading(): void
  /** The response has ended, and no more of the request will be sent. The codec frees itself and settles the exchange. */
  finish(): void
  /** The exchange has failed or is no longer wanted. */
  abort(): void
}

/** Whether a request could be sent again if its connection died under it. */
export const isRepeatable = ({ method, body }: Request): boolean => isIdempotent(method) && body.replayable

export class HttpExchange implements ExchangeOwner {
  receiving: ReceiveState = "WAIT_RESPONSE"
  /** Undefined if the body went out with the head. */
  sender: BodySender | undefined
  /** Undefined once it is detached. */
  private codec: Codec | undefined
  private progress: SendProgress | undefined
  private phase: Phase = "headers"

  constructor(
    readonly exchange: Exchange,
    codec: Codec
  ) {
    this.codec = codec
    exchange.owner = this
    exchange.onDispatch()
  }

  get sending(): SendState {
    return this.sender?.state ?? "DONE"
  }

  get hasHead(): boolean {
    return this.receiving !== "WAIT_RESPONSE" && this.receiving !== "RECV_HEAD"
  }

  get canReplayBody(): boolean {
    return this.exchange.request.body.replayable || this.sender?.hasBegun !== true
  }

  /** Whether it may be sent again though the server may have processed it (RFC 9110 section 9.2.2). */
  get isRecoverable(): boolean {
    const { exchange } = this
    return exchange.firstFailure === undefined && isIdempotent(exchange.request.method) && this.canReplayBody
  }

  /** For a body that does not go out with the head. */
  sendBody(): void {
    const { exchange, codec } = this
    if (codec === undefined) return
    const advance = (): void => this.advance()
    this.sender = new BodySender(exchange, codec, advance)
    this.progress = new SendProgress(exchange, () => codec.uploadSocket, advance)
  }

  onResponseStart(): void {
    if (this.receiving === "WAIT_RESPONSE") this.receiving = "RECV_HEAD"
  }

  onInterim(status: number): void {
    if (status === 100) this.sender?.onContinue()
  }

  onHead(protocol: Response["protocol"], head: Head, contentLength: number | undefined): void {
    this.receiving = "RECV_BODY"
    // A server that has accepted the request may still be reading it. One that has refused it wants no more.
    if (head.status >= 300 || this.sending === "WAIT_CONTINUE") this.sender?.stop()
    this.exchange.respond(protocol, head, contentLength)
  }

  onData(chunk: Uint8Array, mustCopy: boolean): void {
    if (this.exchange.receive(chunk, mustCopy) || this.receiving !== "RECV_BODY") return
    this.receiving = "PAUSED"
    this.codec?.pauseReading()
  }

  onResponseEnd(trailers: Fields | undefined): void {
    if (trailers?.length) this.exchange.receiveTrailers(trailers)
    if (this.receiving === "PAUSED") this.codec?.resumeReading()
    this.receiving = "DONE"
    this.advance()
  }

  /** `beforeFailing` is called only if the exchange does time out. */
  onTimeout(beforeFailing?: () => void): void {
    if (this.progress?.extendTimeout()) return
    // A whole response stands, even if the server never takes the rest of the request.
    if (this.receiving === "DONE") return this.codec?.finish()
    beforeFailing?.()
    this.exchange.timeOut(this.phase)
  }

  /** Finishes the exchange, or restarts the timeout of its phase. The codec calls it after each batch of events. */
  advance(): void {
    const { codec } = this
    if (codec === undefined) return
    if (this.receiving === "DONE" && (this.sending === "STOPPED" || codec.isRequestFlushed)) return codec.finish()
    const phase = this.currentPhase()
    const millis = phase === undefined ? Infinity : this.exchange.settings.timeouts[phase]
    this.phase = phase ?? this.phase
    codec.timer.set(millis)
    if (phase === undefined || this.sending === "STOPPED") this.progress?.pause()
    else this.progress?.watch(millis, this.sender?.written ?? 0)
  }

  resume(): void {
    if (this.receiving !== "PAUSED") return
    this.receiving = "RECV_BODY"
    this.codec?.resumeReading()
    this.advance()
  }

  abort(): void {
    this.codec?.abort()
  }

  /** The codec calls it when it stops carrying the exchange, for whatever reason. */
  detach(): void {
    this.codec = undefined
    if (this.exchange.owner === this) this.exchange.owner = undefined
    this.progress?.dispose()
    this.sender?.stop()
  }

  /** Undefined while it waits for the caller, to read the response or to produce the request, or for `100 Continue`. */
  private currentPhase(): Phase | undefined {
    const { sending, receiving } = this
    if (receiving === "DONE") return "send"
    if (receiving === "PAUSED" || sending === "WAIT_SOURCE" || sending === "WAIT_CONTINUE") return undefined
    if (sending === "WAIT_DRAIN" || sending === "FLUSHING") return "send"
    return receiving === "RECV_BODY" ? "body" : "headers"
  }
}
