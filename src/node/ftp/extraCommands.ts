// The caller's own commands, sent before and after a transfer on its control connection.
import { RequestError } from "../../model/errors/errors.js"
import { describeReply, type FinalHead, headOf, isRefused, type Reply } from "./reply.js"
import type { Job, Session } from "./session.js"

/** Gives the refusal that stopped them, if any. As in curl, a command that starts with "*" may be refused. */
const sendEach = async (session: Session, commands: ReadonlyArray<string>): Promise<Reply | undefined> => {
  for (const command of commands) {
    const reply = await session.command(command.replace(/^\*/, ""))
    if (isRefused(reply) && !command.startsWith("*")) return reply
  }
  return undefined
}

export const withExtraCommands = async (job: Job, transfer: () => Promise<FinalHead>): Promise<FinalHead> => {
  const { session, exchange, plan } = job
  // If a reused session turns out to be closed, the exchange starts again, so its first command must change nothing.
  if (session.state === "reused") await session.command("NOOP")
  // They may change the directory, the user or the type, so nobody else gets this session.
  session.closeAfterExchange()
  session.forgetType()
  const early = await sendEach(session, plan.before)
  if (early !== undefined) return headOf(early)
  const head = await transfer()
  const late = exchange.isOver || head.status >= 300 ? undefined : await sendEach(session, plan.after)
  if (late === undefined) return head
  if (head.followsBody && exchange.isStreamed) {
    const description = `the transfer was complete, but a command after it was refused with ${describeReply(late)}`
    throw new RequestError({ request: exchange.request, reason: "Ftp", description })
  }
  return { ...head, ...headOf(late) }
}
