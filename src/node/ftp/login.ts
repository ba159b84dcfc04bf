// From nothing to a logged-in control connection (RFC 959 section 5.4, and RFC 4217 for TLS).
import type { Buffer } from "node:buffer"
import type { Duplex } from "node:stream"
import { Fault, messageOf } from "../../protocol/fault.js"
import { ConnectFault } from "../connector/connectFault.js"
import type { Connector, Dial } from "../connector/connector.js"
import { isCertificateRejection, tlsFault } from "../connector/tls.js"
import type { Exchange } from "../exchange/exchange.js"
import { peerAddressOf } from "../peerAddress.js"
import { Control } from "./control.js"
import type { Plan } from "./plan.js"
import { describeReply, isSuccess, Refusal, type Reply, unexpectedReply } from "./reply.js"

/** The TLS session that the next data connection resumes. A server may accept each ticket only once. */
export interface Tickets {
  newest: Buffer | undefined
}

export interface Login {
  readonly control: Control
  /** The address that the control connection reached, unless a proxy hides it. */
  readonly peer: string | undefined
  /** Undefined without TLS. */
  readonly tickets: Tickets | undefined
}

const requireTls = async (control: Control, command: string): Promise<void> => {
  const reply = await control.command(command)
  if (isSuccess(reply)) return
  if (reply.code === 421) throw new Refusal(reply)
  const message = `the server refused ${command} (${describeReply(reply)}), and clear text is never used in place of TLS`
  throw new ConnectFault("Tls", message)
}

const authenticate = async (control: Control, { user, password }: Plan): Promise<void> => {
  let reply = await control.command(`USER ${user}`)
  if (reply.code === 331) reply = await control.command(`PASS ${password}`)
  if (!isSuccess(reply)) throw new Refusal(reply)
}

/** Gives the reply instead if the server refuses. Any socket that it leaves open closes with the dial's signal. */
export const logIn = async (
  connector: Connector,
  dial: Dial,
  exchange: Exchange,
  plan: Plan
): Promise<Login | Reply> => {
  const { target } = exchange
  const { explicitTls, charset } = plan.options
  const isImplicit = target.scheme === "ftps"
  const tickets: Tickets = { newest: undefined }
  const secure = (socket: Duplex): Promise<Duplex> =>
    connector.secure(dial, socket, { host: target.host, onSession: (ticket) => (tickets.newest = ticket) })

  const socket = await connector.connect(dial, target)
  exchange.peerAddress = peerAddressOf(socket)
  const peer = dial.route.proxy === undefined ? exchange.peerAddress : undefined
  const control = new Control(isImplicit ? await secure(socket) : socket, charset, exchange)
  try {
    const greeting = await control.final()
    if (!isSuccess(greeting)) throw unexpectedReply("the connection", greeting)
    if (explicitTls && !isImplicit) {
      await requireTls(control, "AUTH TLS")
      await control.upgrade(secure)
    }
    await authenticate(control, plan)
    if (explicitTls || isImplicit) {
      // Only the answer to PROT decides whether the data is protected.
      await control.command("PBSZ 0")
      await requireTls(control, "PROT P")
    }
    return { control, peer, tickets: explicitTls || isImplicit ? tickets : undefined }
  } catch (thrown) {
    control.close()
    if (thrown instanceof Refusal) return thrown.reply
    if (thrown instanceof Fault || thrown instanceof ConnectFault) throw thrown
    if (isCertificateRejection(thrown)) throw tlsFault(target.host, thrown)
    throw new ConnectFault("Refused", `the connection ended before the login was done: ${messageOf(thrown)}`, thrown)
  }
}
