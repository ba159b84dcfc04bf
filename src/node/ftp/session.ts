// One logged-in control connection, carrying one exchange at a time. It goes back to the pool only if the server is in
// step with us and has been left in a state that we know.
import type { Phase } from "../../model/settings/resolve.js"
import type { BoundedMap } from "../../protocol/boundedMap.js"
import { Fault } from "../../protocol/fault.js"
import type { TransferType } from "../../protocol/ftp/operation.js"
import { parseDirectory } from "../../protocol/ftp/replyValues.js"
import { Alarm } from "../alarm.js"
import { ConnectFault, toConnectError } from "../connector/connectFault.js"
import type { Connector } from "../connector/connector.js"
import { holdProcess } from "../connector/sockets.js"
import type { Exchange, Head, Worker } from "../exchange/exchange.js"
import type { Poolable, Slot } from "../pool.js"
import { type Control, hungUp } from "./control.js"
import type { DataConnection } from "./dataConnection.js"
import type { Login } from "./login.js"
import type { Plan } from "./plan.js"
import { headOf, isDone, Refusal, type Reply, stopAt } from "./reply.js"

/** What the sessions of one driver have in common. */
export interface Shared {
  readonly connector: Connector
  /** The command that last led to a data connection, by route. */
  readonly passiveVerbs: BoundedMap<string, "EPSV" | "PASV">
}

/** An exchange with the session that carries it. */
export interface Job {
  readonly session: Session
  readonly exchange: Exchange
  readonly plan: Plan
}

export class Session implements Poolable, Worker {
  readonly control: Control
  /** The one data connection. Whatever is here is closed when the exchange ends. */
  data: DataConnection | undefined
  mayReuse = true
  /** Whether it has been idle and has not answered since, so that the server may have dropped it. */
  isUnproven = false
  /** Whether the server's reply to RETR has been seen to give the true size, which makes SIZE needless. */
  announcesSizes = false
  /** The refusals of listing commands that the server does not have. */
  readonly unknownVerbs = new Map<string, Reply>()
  private exchange: Exchange | undefined
  private type: TransferType | undefined
  private home: string | undefined
  private isAway = false
  private hasAskedForUtf8 = false
  private isClosed = false
  private phase: Phase = "headers"
  private onExpiry: (() => void) | undefined
  private readonly alarm = new Alarm(() => (this.onExpiry ? this.onExpiry() : this.exchange?.timeOut(this.phase)))

  constructor(
    readonly login: Login,
    private readonly slot: Slot<Session>,
    readonly shared: Shared
  ) {
    this.control = login.control
    this.control.onFailure = () => {
      if (this.exchange === undefined) this.destroy()
    }
  }

  /** `resend` starts the exchange again in the same slot, after this session turned out to be dead. */
  run(exchange: Exchange, plan: Plan, perform: (job: Job) => Promise<Head>, resend: () => void): void {
    this.exchange = exchange
    exchange.worker = this
    this.control.serve(exchange)
    holdProcess(this.control.socket, true)
    perform({ session: this, exchange, plan }).then(
      (head) => this.finish(exchange, head),
      (thrown: unknown) => {
        if (exchange.isOver) return
        if (this.isUnproven && !(thrown instanceof Fault)) {
          this.slot.connection = undefined
          this.close()
          resend()
        } else if (thrown instanceof Refusal) this.finish(exchange, headOf(thrown.reply))
        else if (thrown instanceof ConnectFault) exchange.fail(toConnectError(exchange.request, thrown))
        else exchange.failWith(thrown)
      }
    )
  }

  /** Sends a command and gives its final reply. */
  async ask(command: string): Promise<Reply> {
    this.watch("headers")
    return this.heard(await this.control.ask(command))
  }

  /** Sends a command that must succeed. */
  async demand(command: string): Promise<Reply> {
    const reply = await this.ask(command)
    if (!isDone(reply)) throw stopAt(command.split(" ", 1).join(), reply)
    return reply
  }

  /** Notes what a reply says about the session itself. With 421 the server is leaving, whatever it was asked. */
  heard(reply: Reply): Reply {
    if (reply.code === 421 || reply.code === 530) this.mayReuse = false
    if (reply.code === 421) throw new Refusal(reply)
    this.isUnproven = false
    return reply
  }

  async useType(type: TransferType): Promise<void> {
    if (this.type !== type) await this.demand(`TYPE ${type}`)
    this.type = type
  }

  /** Some servers use a local code page until they are asked not to. The others refuse, which does no harm. */
  async useUtf8(): Promise<void> {
    if (!this.hasAskedForUtf8) await this.ask("OPTS UTF8 ON")
    this.hasAskedForUtf8 = true
  }

  /** Changes directory until the exchange ends. */
  async enter(path: string): Promise<Reply> {
    if (this.home === undefined) {
      const here = await this.ask("PWD")
      this.home = here.code === 257 ? parseDirectory(here.wireText) : undefined
    }
    const reply = await this.ask(`CWD ${path}`)
    this.isAway = isDone(reply)
    if (this.isAway && this.home === undefined) this.mayReuse = false
    return reply
  }

  /** Undoes the last exchange's `enter`. A session that cannot get back stays unproven, and so is replaced. */
  async goHome(): Promise<void> {
    if (!this.isAway) return
    this.watch("headers")
    if (!isDone(await this.control.ask(`CWD ${this.home}`))) throw hungUp()
    this.isAway = this.isUnproven = false
  }

  /** Times what the server owes us. By default, the exchange times out when the phase's limit has passed. */
  watch(phase: Phase, sooner?: { readonly millis: number; readonly onExpiry: () => void }): void {
    if (this.exchange === undefined) return
    this.phase = phase
    this.onExpiry = sooner?.onExpiry
    this.alarm.set(Math.min(this.exchange.settings.timeouts[phase], sooner?.millis ?? Infinity))
  }

  /** Time that the caller takes, to read the response or to produce the request, is not the server's. */
  stopWatching(): void {
    this.onExpiry = undefined
    this.alarm.clear()
  }

  /** Makes a data connection the session's own, in place of the last. */
  adopt(data: DataConnection | undefined): void {
    if (this.data?.wasUsed === false) this.control.expectsStrayVerdict = true
    this.data?.close()
    this.data = data
    if (this.isClosed) data?.close()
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
    this.isClosed = true
    this.exchange = undefined
    this.alarm.dispose()
    this.adopt(undefined)
    this.control.close()
  }

  private finish(exchange: Exchange, head: Head): void {
    if (exchange.isOver) return
    if (!this.data?.hasResponded) exchange.respond("ftp", head, 0)
    exchange.complete(head)
    if (!this.mayReuse || !exchange.settings.keepAlive || !this.control.isInStep) return this.destroy()
    this.exchange = undefined
    this.isUnproven = true
    this.adopt(undefined)
    this.stopWatching()
    this.control.serve(undefined)
    holdProcess(this.control.socket, false)
    this.slot.recycle()
  }
}
