// One connection and one mail. We dial and enforce the timeouts and limits, and nodemailer speaks SMTP.
import { isAscii } from "node:buffer"
import { setMaxListeners } from "node:events"
import type { Socket } from "node:net"
import type { Duplex } from "node:stream"
import { type ConnectionOptions, TLSSocket } from "node:tls"
import { format } from "node:util"
import type SMTPConnection from "nodemailer/lib/smtp-connection"
import { ConnectError, type HttpError } from "../../model/errors/errors.js"
import { timedOut, toRequestError } from "../../model/errors/failures.js"
import type { TlsOptions } from "../../model/settings/settings.js"
import { headersTooLarge } from "../../protocol/limits.js"
import { Alarm } from "../alarm.js"
import { toConnectError } from "../connector/connectFault.js"
import type { Connector } from "../connector/connector.js"
import type { Route } from "../connector/route.js"
import { SecureContexts } from "../connector/secureContexts.js"
import { SendProgress } from "../exchange/sendProgress.js"
import { checkIdentity, nameFor, prepareHandshake, tlsFault, watchHandshake } from "../connector/tls.js"
import type { Receipt } from "./Smtp.js"
import type { WireLog } from "../wireLog/wireLog.js"
import type { Composed } from "./compose.js"
import { dialogueFailure, printableReply, refusedRecipients, socketFailure } from "./failures.js"
import type { Nodemailer } from "./library.js"
import { type AuthMechanism, isUnsupported, offeredIn } from "./mechanisms.js"
import type { RefusedError } from "./refusedError.js"
import type { Server } from "./server.js"
import { WatchedSocket } from "./watchedSocket.js"

export type Outcome = Receipt | HttpError | RefusedError

/** nodemailer cannot do without timers of its own, so they are set as far off as Node allows. */
const NEVER = 2 ** 31 - 1
const QUIT_WAIT = 1000
/** All the replies together may take this much more than one, for the TLS handshake, and this much a recipient. */
const HANDSHAKE_ALLOWANCE = 128 * 1024
const RECIPIENT_ALLOWANCE = 1024

const contexts = new SecureContexts()

const startTlsOptions = async ({ tls }: Route, host: string): Promise<ConnectionOptions> => ({
  secureContext: (await prepareHandshake(contexts, tls)).context,
  rejectUnauthorized: tls.verifyPeer !== false,
  checkServerIdentity: (_, certificate) => checkIdentity(host, certificate)
})

const loggerFor = (log: WireLog): SMTPConnection.Options["logger"] => {
  const write = (entry: { readonly tnx?: unknown }, ...message: Array<unknown>): void => {
    if (entry.tnx !== "client" && entry.tnx !== "server") return
    for (const line of format(...message).split("\n")) log.line(entry.tnx === "client" ? ">" : "<", line)
  }
  return { trace: write, debug: write, info: write, warn: write, error: write, fatal: write }
}

/** `opening` lasts to the end of the login. From `sending` on, the server may have the mail. */
type State = "opening" | "sending" | "delivered"

export class Session {
  private state: State = "opening"
  private readonly controller = new AbortController()
  private readonly alarm = new Alarm(() => this.timeOut())
  private phase: "connect" | "send" | "headers" = "connect"
  private connection: SMTPConnection | undefined
  private socket: WatchedSocket | undefined
  private progress: SendProgress | undefined
  private settle: ((outcome: Outcome) => void) | undefined
  /** Why the last mechanism failed, which says more than a close that follows it. */
  private mechanismRefusal: Outcome | undefined
  private received = 0
  /** The options for STARTTLS, until its handshake is being watched. */
  private unwatched: TlsOptions | undefined

  constructor(
    private readonly nodemailer: Nodemailer,
    private readonly server: Server,
    private readonly mail: Composed,
    private readonly log: WireLog | undefined
  ) {
    // Each address that is tried listens to it.
    setMaxListeners(0, this.controller.signal)
  }

  start(connector: Connector, settle: (outcome: Outcome) => void): void {
    this.settle = settle
    this.alarm.set(this.server.settings.timeouts.connect)
    this.dial(connector).catch((thrown: unknown) => this.finish(toConnectError(this.server.request, thrown)))
  }

  /** Sends QUIT if the mail went through. Otherwise it just closes, which makes the server drop half a message. */
  async close(): Promise<void> {
    const { connection } = this
    this.settle = undefined
    this.alarm.dispose()
    this.progress?.dispose()
    if (this.state === "delivered" && connection?.destroyed === false) {
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, QUIT_WAIT)
        connection.once("end", () => resolve(clearTimeout(timer))).quit()
      })
    }
    connection?.close()
    this.controller.abort()
  }

  private get hasBegun(): boolean {
    return this.state !== "opening"
  }

  private async dial(connector: Connector): Promise<void> {
    const { server, log } = this
    const route = connector.routes.to(server, server.request)
    const dial = { route, signal: this.controller.signal, log }
    const host = nameFor(server.host, route.tls)
    this.unwatched = server.scheme === "smtp" ? route.tls : undefined
    const tls = server.scheme === "smtp" ? await startTlsOptions(route, host) : undefined
    dial.signal.throwIfAborted()
    const plain = await connector.connect(dial, server)
    const socket = server.scheme === "smtps" ? await connector.secure(dial, plain, { host }) : plain
    if (this.settle !== undefined) this.runDialogue(socket, host, tls)
  }

  private runDialogue(socket: Duplex, host: string, tls: ConnectionOptions | undefined): void {
    const { server, log } = this
    const isSecure = server.scheme === "smtps"
    this.socket = this.watched(socket)
    this.progress = new SendProgress(
      server,
      () => socket,
      () => this.waitFor(this.phase)
    )
    const connection = (this.connection = new this.nodemailer.Connection({
      connection: this.socket as Duplex as Socket,
      host,
      secure: isSecure,
      secured: isSecure,
      requireTLS: server.requireTls && !isSecure,
      tls,
      name: server.clientName,
      maxResponseSize: server.settings.maxHeadersLength,
      connectionTimeout: NEVER,
      greetingTimeout: NEVER,
      socketTimeout: NEVER,
      socketCloseTimeout: 0,
      ...(log !== undefined && { logger: loggerFor(log), transactionLog: true })
    }))
    const fail = (failure: SMTPConnection.SMTPError): void =>
      this.finish(dialogueFailure(server, failure, { hasBegun: this.hasBegun, isUpgrading: !!connection.upgrading }))
    // A bare `end` is a server that hung up between two commands. Any error that comes with one is given time to arrive.
    const onEnd = (): void => this.finish(socketFailure(server, new Error("the server closed it"), this.hasBegun))
    connection.on("error", fail).on("end", () => setImmediate(onEnd))

    const send = (): void => this.send(connection, fail)
    connection.connect((failure) => {
      if (failure) fail(failure)
      else if (connection.secure && this.unwatched?.pins) this.failTls(new Error("tls.pins could not be checked"))
      else if (server.login === undefined) send()
      else this.logIn(connection, server.authMechanisms ?? offeredIn(connection.lastServerResponse || ""), send, fail)
    })
  }

  private logIn(
    connection: SMTPConnection,
    [method, ...others]: ReadonlyArray<AuthMechanism>,
    onSuccess: () => void,
    fail: (failure: SMTPConnection.SMTPError) => void
  ): void {
    connection.login({ ...this.server.login, method }, (failure) => {
      if (!failure) return onSuccess()
      if (others.length === 0 || !isUnsupported(failure)) return fail(failure)
      this.mechanismRefusal = dialogueFailure(this.server, failure, { hasBegun: false, isUpgrading: false })
      this.logIn(connection, others, onSuccess, fail)
    })
  }

  private send(connection: SMTPConnection, fail: (failure: SMTPConnection.SMTPError) => void): void {
    const { request } = this.server
    const { from, to, content, messageId } = this.mail
    this.state = "sending"
    this.waitFor("headers")
    const envelope = { from, to: [...to], size: content.length, use8BitMime: !isAscii(content) }
    connection.send(envelope, content, (failure, info) => {
      if (failure) return fail(failure)
      this.state = "delivered"
      const refused = refusedRecipients(request, info.rejectedErrors)
      this.finish({ accepted: info.accepted, refused, reply: printableReply(request, info.response), messageId })
    })
  }

  private watched(socket: Duplex): WatchedSocket {
    const { server } = this
    const { maxHeadersLength } = server.settings
    const limit = maxHeadersLength + HANDSHAKE_ALLOWANCE + RECIPIENT_ALLOWANCE * this.mail.to.length
    return new WatchedSocket(socket, {
      waitingFor: (phase) => this.waitFor(this.hasBegun ? phase : "connect"),
      received: (count) => {
        if (this.connection?.upgrading) this.watchStartTls(this.connection._socket)
        if ((this.received += count) <= limit) return
        this.finish(toRequestError(server.request, headersTooLarge("the server's replies", maxHeadersLength)))
        socket.destroy()
      },
      // A refusal that came just before the failure says more, so it is read first.
      failed: (cause) => void setImmediate(() => this.finish(socketFailure(server, cause, this.hasBegun)))
    })
  }

  /** nodemailer makes this handshake itself. It is watched from before the server's first bytes reach it. */
  private watchStartTls(socket: unknown): void {
    if (this.unwatched === undefined || !(socket instanceof TLSSocket)) return
    watchHandshake(socket, this.unwatched, (mismatch) => this.failTls(mismatch))
    this.unwatched = undefined
  }

  private failTls(cause: Error): void {
    this.finish(toConnectError(this.server.request, tlsFault(this.server.host, cause)))
  }

  private waitFor(phase: Session["phase"]): void {
    this.phase = phase
    if (this.settle === undefined) return
    const millis = this.server.settings.timeouts[phase]
    this.alarm.set(millis)
    if (this.hasBegun) this.progress?.watch(millis, this.socket?.written ?? 0)
  }

  private timeOut(): void {
    if (this.progress?.extendTimeout()) return
    const { request, settings } = this.server
    this.finish(timedOut(request, this.phase, settings.timeouts[this.phase]))
  }

  private finish(outcome: Outcome): void {
    const { settle } = this
    this.settle = undefined
    settle?.(outcome instanceof ConnectError ? (this.mechanismRefusal ?? outcome) : outcome)
  }
}
