// One logged-in control connection, carrying one exchange at a time. It goes back to the pool only if the server has
// answered every command and has been left in a state that we know.
import { RequestError } from "../../model/errors/errors.js"
import type { Phase } from "../../model/settings/kinds.js"
import type { BoundedMap } from "../../protocol/boundedMap.js"
import { Fault } from "../../protocol/fault.js"
import type { Operation, TransferType } from "../../protocol/ftp/operation.js"
import { parseDirectory } from "../../protocol/ftp/replyValues.js"
import { Alarm } from "../alarm.js"
import { ConnectFault, toConnectError } from "../connector/connectFault.js"
import type { Connector } from "../connector/connector.js"
import { setRef } from "../connector/sockets.js"
import type { Exchange, ExchangeOwner } from "../exchange/exchange.js"
import type { SendProgress } from "../exchange/sendProgress.js"
import type { IdleConnections } from "../pool/idleConnections.js"
import { peerAddressOf } from "../peerAddress.js"
import type { Poolable, Slot } from "../pool/pool.js"
import { type Control, closedByServer } from "./control.js"
import type { DataConnection } from "./dataConnection.js"
import type { Login } from "./login.js"
import type { Plan } from "./plan.js"
import { type FinalHead, headOf, isSuccess, Refusal, type Reply, unexpectedReply } from "./reply.js"

/** What the sessions of one driver have in common. */
export interface Shared {
  readonly connector: Connector
  readonly idleConnections: IdleConnections
  /** The command that last led to a data connection, by route. */
  readonly passiveVerbs: BoundedMap<string, "EPSV" | "PASV">
}

/** An exchange with the session that carries it. */
export interface Job {
  readonly session: Session
  readonly exchange: Exchange
  readonly plan: Plan
}

/**
 * - `active`: the server has replied during this exchange, or has just accepted the login.
 * - `mustClose`: the same, but the exchange leaves the server in a state that no other request may inherit.
 * - `idle`: in the pool.
 * - `reused`: taken from the pool with no reply since, so the server may have closed it.
 */
type State = "active" | "mustClose" | "idle" | "reused" | "closed"

/** What a session has learnt about its server. */
interface Capabilities {
  /** Whether the reply to RETR has been seen to give the true size, which makes SIZE needless. */
  announcesSizes: boolean
  /** The refusals of listing commands that the server does not have. */
  readonly unsupported: Map<string, Reply>
}

/** What a server may have sent unasked before it closed an idle session. The OOPS is vsftpd's. */
const isClosingNotice = ({ code, text }: Reply): boolean =>
  code === 421 || code === 221 || (code === 500 && text.startsWith("OOPS"))

/** Only in these may the command that found a session closed be the request itself. The others prepare for it first. */
const isQuery = (operation: Operation): boolean =>
  operation.kind === "stat" || (operation.kind === "simple" && ["SIZE", "MDTM"].includes(operation.verb))

export class Session implements Poolable, ExchangeOwner {
  readonly control: Control
  readonly capabilities: Capabilities = { announcesSizes: false, unsupported: new Map() }
  state: State = "active"
  /** Set while an upload is under way. */
  progress: SendProgress | undefined
  /** The one data connection. Whatever is here is closed when the exchange ends. */
  private data: DataConnection | undefined
  private readonly peerAddress: string | undefined
  private exchange: Exchange | undefined
  private type: TransferType | undefined
  private utf8Reply: Reply | undefined
  private loginDirectory: string | undefined
  /** Undefined in the login directory. */
  private workingDirectory: string | undefined
  private phase: Phase = "headers"
  private onExpiry: (() => void) | undefined
  private readonly alarm = new Alarm(() => this.onTimeout())

  constructor(
    readonly login: Login,
    private readonly slot: Slot<Session>,
    readonly shared: Shared
  ) {
    this.control = login.control
    this.peerAddress = peerAddressOf(this.control.socket)
    this.control.onFailure = () => {
      if (this.exchange === undefined) this.destroy()
    }
  }

  /** `resend` starts the exchange again in the same slot, after this session turned out to be dead. */
  run(exchange: Exchange, plan: Plan, perform: (job: Job) => Promise<FinalHead>, resend: () => void): void {
    if (this.state === "idle") this.state = "reused"
    this.exchange = exchange
    exchange.owner = this
    exchange.peerAddress = this.peerAddress
    exchange.onDispatch()
    this.control.attach(exchange)
    setRef(this.control.socket, true)
    perform({ session: this, exchange, plan }).then(
      (head) => this.finish(exchange, head),
      (thrown: unknown) => {
        if (exchange.isOver) return
        if (this.state === "reused" && !(thrown instanceof Fault)) {
          if (isQuery(plan.operation)) exchange.firstFailure = thrown
          this.slot.connection = undefined
          this.close()
          resend()
        } else if (thrown instanceof Refusal) this.finish(exchange, headOf(thrown.reply))
        else if (thrown instanceof ConnectFault) exchange.fail(toConnectError(exchange.request, thrown))
        else if (thrown instanceof RequestError) exchange.fail(thrown)
        else exchange.failWith(thrown)
      }
    )
  }

  /** Sends a command and gives its final reply. */
  async command(command: string): Promise<Reply> {
    this.startTimeout("headers")
    return this.noteReply(await this.control.command(command))
  }

  /** Sends a command that must succeed. */
  async expectSuccess(command: string): Promise<Reply> {
    const reply = await this.command(command)
    if (!isSuccess(reply)) throw unexpectedReply(command.split(" ", 1).join(), reply)
    return reply
  }

  /** Notes what a reply says about the session itself. With 421 the server is leaving, whatever it was asked. */
  noteReply(reply: Reply): Reply {
    if (this.state === "reused") {
      if (isClosingNotice(reply)) throw closedByServer()
      this.state = "active"
    }
    if (reply.code === 421 || reply.code === 530) this.closeAfterExchange()
    if (reply.code === 421) throw new Refusal(reply)
    return reply
  }

  closeAfterExchange(): void {
    if (this.state === "active") this.state = "mustClose"
  }

  async useType(type: TransferType): Promise<void> {
    if (this.type !== type) await this.expectSuccess(`TYPE ${type}`)
    this.type = type
  }

  forgetType(): void {
    this.type = undefined
  }

  /** Some servers use a local code page until they are asked not to. The others refuse, which does no harm. */
  async useUtf8(): Promise<void> {
    this.utf8Reply ??= await this.command("OPTS UTF8 ON")
  }

  /** Changes directory until the exchange ends. */
  async changeDirectory(path: string): Promise<Reply> {
    if (this.loginDirectory === undefined) {
      const here = await this.command("PWD")
      this.loginDirectory = here.code === 257 ? parseDirectory(here.wireText) : undefined
    }
    const reply = await this.command(`CWD ${path}`)
    if (!isSuccess(reply)) return reply
    this.workingDirectory = path
    if (this.loginDirectory === undefined) this.closeAfterExchange()
    return reply
  }

  /** Undoes the last exchange's `changeDirectory`. If that fails the session stays `reused`, and so is replaced. */
  async restoreLoginDirectory(): Promise<void> {
    if (this.workingDirectory === undefined) return
    this.startTimeout("headers")
    const reply = await this.control.command(`CWD ${this.loginDirectory}`)
    if (!isSuccess(reply)) throw closedByServer()
    this.noteReply(reply)
    this.workingDirectory = undefined
  }

  /** Times the wait for the server. By default, the exchange times out when the phase's limit has passed. */
  startTimeout(phase: Phase, sooner?: { readonly millis: number; readonly onExpiry: () => void }): void {
    if (this.exchange === undefined) return
    this.phase = phase
    this.onExpiry = sooner?.onExpiry
    this.alarm.set(Math.min(this.exchange.settings.timeouts[phase], sooner?.millis ?? Infinity))
  }

  /** Time that the caller takes, to read the response or to produce the request, is not the server's. */
  clearTimeout(): void {
    this.onExpiry = undefined
    this.alarm.clear()
  }

  /** Makes a data connection the session's own, in place of the last. */
  setDataConnection(data: DataConnection | undefined): void {
    if (this.data?.wasUsed === false) this.control.expectsStrayCompletion = true
    this.data?.close()
    this.data = data
    if (this.state === "closed") data?.close()
  }

  resume(): void {
    this.data?.resume()
  }

  abort(): void {
    this.destroy()
  }

  destroy(): void {
    this.close()
    if (this.slot.connection === this) this.slot.discard()
  }

  private close(): void {
    this.state = "closed"
    this.exchange = undefined
    this.alarm.dispose()
    this.setDataConnection(undefined)
    this.control.close()
  }

  private onTimeout(): void {
    if (this.onExpiry !== undefined) this.onExpiry()
    else if (this.progress?.extendTimeout() !== true) this.exchange?.timeOut(this.phase)
  }

  private finish(exchange: Exchange, head: FinalHead): void {
    if (exchange.isOver) return
    exchange.owner = undefined
    if (this.state === "mustClose" || !exchange.settings.keepAlive || !this.control.isIdle) this.destroy()
    else this.release()
    // Last, so that the caller's next request finds the session in the pool.
    if (!head.followsBody) exchange.respond("ftp", head, 0)
    exchange.complete(head)
  }

  private release(): void {
    this.exchange = undefined
    this.state = "idle"
    this.setDataConnection(undefined)
    this.clearTimeout()
    this.control.attach(undefined)
    setRef(this.control.socket, false)
    this.slot.recycle()
  }
}
