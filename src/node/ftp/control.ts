// The control connection: one command at a time, and its replies in order. An unsolicited reply ends it, since
// it would be taken for the answer to the next command.
import type { Buffer } from "node:buffer"
import type { Duplex } from "node:stream"
import { MASK } from "../../model/secrets/secret.js"
import { Fault } from "../../protocol/fault.js"
import type { Charset } from "../../protocol/ftp/charset.js"
import { ReplyParser, textOf, type WireReply } from "../../protocol/ftp/replyParser.js"
import type { Exchange } from "../exchange/exchange.js"
import type { WireLog } from "../wireLog/wireLog.js"
import type { Reply } from "./reply.js"

export const closedByServer = (): Error => Object.assign(new Error("the server closed it"), { code: "ECONNRESET" })

export class Control {
  /** Why the connection is unusable. */
  failure: Error | undefined
  onFailure: (() => void) | undefined
  /** Set once a data connection has been dropped unused, which some servers report as the end of a transfer. */
  expectsStrayCompletion = false
  private log: WireLog | undefined
  private limit: number
  private readonly parser: ReplyParser
  private readonly unread: Array<Reply> = []
  private reader: { resolve(reply: Reply): void; reject(error: Error): void } | undefined
  private awaiting: "reply" | "completion" | undefined = "reply"

  constructor(
    public socket: Duplex,
    private readonly charset: Charset,
    exchange: Exchange
  ) {
    this.log = exchange.log
    this.limit = exchange.settings.maxHeadersLength
    this.parser = new ReplyParser(this.limit, (reply) => this.onReply(reply))
    this.listen()
  }

  /** Whether every command has had its final reply, and nothing further has arrived. */
  get isIdle(): boolean {
    return this.failure === undefined && this.awaiting === undefined && this.parser.isBetweenReplies
  }

  /** Uses an exchange's log and limit, or with undefined releases them. */
  attach(exchange: Exchange | undefined): void {
    this.log = exchange?.log
    this.limit = exchange?.settings.maxHeadersLength ?? this.limit
  }

  /** `command` is wire text. A transfer awaits its completion reply. */
  send(command: string, awaiting: "reply" | "completion" = "reply"): void {
    if (this.failure !== undefined) return
    this.log?.line(">", this.charset.fromWire(command).replace(/^(\s*(?:PASS|ACCT)) .*/is, `$1 ${MASK}`))
    this.awaiting = awaiting
    this.parser.allow(this.limit)
    this.socket.write(`${command}\r\n`, "latin1")
  }

  /** The next reply, which may be a preliminary one. */
  next(): Promise<Reply> {
    return new Promise((resolve, reject) => {
      const reply = this.unread.shift()
      if (reply !== undefined) resolve(reply)
      else if (this.failure !== undefined) reject(this.failure)
      else this.reader = { resolve, reject }
    })
  }

  async final(): Promise<Reply> {
    for (;;) {
      const reply = await this.next()
      if (reply.code >= 200) return reply
    }
  }

  command(command: string): Promise<Reply> {
    this.send(command)
    return this.final()
  }

  /** Switches to TLS. */
  async upgrade(secure: (socket: Duplex) => Promise<Duplex>): Promise<void> {
    // Anyone on the path could have written what came before the handshake.
    if (!this.isIdle) throw this.failure ?? new Fault("Protocol", "the server sent clear text after agreeing to TLS")
    this.socket.off("data", this.onData).off("error", this.fail).off("end", this.onEnd).off("close", this.onEnd)
    this.socket = await secure(this.socket)
    this.listen()
  }

  close(): void {
    // Nobody waits for the answer: QUIT only keeps the server's log clean.
    if (this.isIdle) this.send("QUIT")
    this.onFailure = undefined
    this.onEnd()
  }

  private listen(): void {
    this.socket.on("data", this.onData).on("error", this.fail).on("end", this.onEnd).on("close", this.onEnd).resume()
    if (this.socket.destroyed) this.onEnd()
  }

  private readonly onData = (chunk: Buffer): void => {
    try {
      if (this.failure === undefined) this.parser.feed(chunk.toString("latin1"))
    } catch (fault) {
      this.fail(fault as Fault)
    }
  }

  private onReply(wire: WireReply): void {
    const { code } = wire
    if (this.log) for (const line of wire.lines) this.log.line("<", this.charset.fromWire(line))
    if (this.expectsStrayCompletion && this.awaiting !== "completion" && (code === 226 || code === 426)) return
    if (this.awaiting === undefined) {
      throw code === 421 ? closedByServer() : new Fault("Protocol", `the server sent a reply (${code}) to no command`)
    }
    if (code >= 200) this.awaiting = undefined
    const wireText = textOf(wire)
    const reply = { code, wireText, text: this.charset.fromWire(wireText) }
    const { reader } = this
    this.reader = undefined
    if (reader === undefined) this.unread.push(reply)
    else reader.resolve(reply)
  }

  private readonly onEnd = (): void => {
    if (this.failure === undefined) this.fail(closedByServer())
  }

  private readonly fail = (error: Error): void => {
    if (this.failure !== undefined) return
    this.failure = error
    this.socket.destroy()
    this.reader?.reject(error)
    this.onFailure?.()
  }
}
