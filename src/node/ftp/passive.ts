// Opens a data connection with EPSV (RFC 2428) or PASV (RFC 959).
import { isIPv6 } from "node:net"
import { Fault, messageOf } from "../../protocol/fault.js"
import { parseEpsv, parsePasv, type PassiveAddress } from "../../protocol/ftp/replyValues.js"
import { ConnectFault } from "../connector/connectFault.js"
import { DataConnection } from "./dataConnection.js"
import { Refusal, unexpectedReply } from "./reply.js"
import type { Job } from "./session.js"

type Verb = "EPSV" | "PASV"

/** A firewall that does not know EPSV drops packets in silence, so an untried port gets at most this long. */
const LONGEST_TRIAL = 5000

const verbsFor = ({ session, exchange, plan }: Job): readonly [Verb, Verb?] => {
  if (plan.options.passive !== "auto") return [plan.options.passive === "epsv" ? "EPSV" : "PASV"]
  if (isIPv6(session.login.peer ?? exchange.target.host)) return ["EPSV"]
  return session.shared.passiveVerbs.get(plan.route.key) === "PASV" ? ["PASV", "EPSV"] : ["EPSV", "PASV"]
}

/** A server behind NAT names an address that cannot be reached, and a hostile one names somebody else's. */
const hostFor = ({ session, exchange, plan }: Job, { host }: PassiveAddress): string => {
  if (plan.options.trustPasvAddress && host !== undefined && host !== "0.0.0.0") return host
  // A socket factory may be a tunnel, and knows the server only by the name that it was given before.
  return (plan.route.socketFactory ? undefined : session.login.peer) ?? exchange.target.host
}

const unreachable = (thrown: unknown): Error => {
  if (thrown instanceof Fault) return thrown
  const { reason, cause, status } =
    thrown instanceof ConnectFault ? thrown : new ConnectFault("Unreachable", "", thrown)
  const advice = reason === "Blocked" ? "" : ", and a firewall may be blocking the server's passive ports"
  return new ConnectFault(reason, `the data connection failed${advice}: ${messageOf(thrown)}`, cause, status)
}

const attempt = async (
  job: Job,
  verb: Verb,
  isTrial: boolean,
  meanwhile?: () => Promise<void>
): Promise<DataConnection> => {
  const { session, exchange, plan } = job
  const reply = await session.command(verb)
  const parse = verb === "EPSV" ? parseEpsv : parsePasv
  const address = reply.code === (verb === "EPSV" ? 229 : 227) ? parse(reply.text) : undefined
  if (address === undefined) throw unexpectedReply(verb, reply)
  const data = new DataConnection(job)
  session.setDataConnection(data)
  const failure = data.connect({ host: hostFor(job, address), port: address.port }).then(() => undefined, unreachable)
  await meanwhile?.()
  const millis = Math.min(exchange.settings.timeouts.connect / 2, LONGEST_TRIAL)
  session.startTimeout("connect", isTrial ? { millis, onExpiry: () => data.close() } : undefined)
  const fault = await failure
  if (fault !== undefined) throw fault
  session.shared.passiveVerbs.set(plan.route.key, verb)
  return data
}

/** `meanwhile` may use the control connection while the data connection is being made. It may be run twice. */
export const openData = async (job: Job, meanwhile?: () => Promise<void>): Promise<DataConnection> => {
  const { session, exchange, plan } = job
  const [verb, fallback] = verbsFor(job)
  if (fallback === undefined) return attempt(job, verb, false, meanwhile)
  try {
    return await attempt(job, verb, session.shared.passiveVerbs.get(plan.route.key) !== verb, meanwhile)
  } catch (first) {
    if (exchange.isOver || session.state !== "active" || !session.control.isIdle) throw first
    return attempt(job, fallback, false, meanwhile).catch((second: unknown) => {
      // That a port could not be reached says more than that the other command is unknown.
      throw second instanceof Refusal && first instanceof ConnectFault ? first : second
    })
  }
}
