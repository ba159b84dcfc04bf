// The dialogue for each kind of operation. Paths are sent whole, so a session stays in its login directory.
import { isAscii } from "../../protocol/ftp/charset.js"
import { type Operation, parentsOf } from "../../protocol/ftp/operation.js"
import { parseTime } from "../../protocol/ftp/replyValues.js"
import { withExtraCommands } from "./extraCommands.js"
import { list } from "./list.js"
import { openData } from "./passive.js"
import { type FinalHead, headOf, isSuccess, isRefused, Refusal, sizeIn, unexpectedReply } from "./reply.js"
import { retrieve } from "./retrieve.js"
import { sendBody } from "./send.js"
import type { Job, Session } from "./session.js"
import { startTransfer } from "./transfer.js"

/** Servers differ in how they say that a directory is missing. */
const MAY_LACK_PARENT = [450, 451, 550, 551, 553]

/** If `create` is refused, makes the directories above the path and tries once more. */
const withParents = async <A>(session: Session, path: string, create: () => Promise<A>): Promise<A> => {
  try {
    return await create()
  } catch (thrown) {
    const parents = parentsOf(path)
    if (!(thrown instanceof Refusal) || !MAY_LACK_PARENT.includes(thrown.reply.code) || parents.length === 0)
      throw thrown
    // A refusal may only mean that the directory is there, or that another request has just made it.
    for (const parent of parents) await session.command(`MKD ${parent}`)
    return create()
  }
}

const store = async (job: Job, { verb, path, type }: Operation & { kind: "store" }): Promise<FinalHead> => {
  await job.session.useType(type)
  const { data, first } = await withParents(job.session, path, async () => {
    const data = await openData(job)
    return { data, first: await startTransfer(job, data, `${verb} ${path}`) }
  })
  return sendBody(job, data, first)
}

const stat = async (session: Session, path: string): Promise<FinalHead> => {
  await session.useType("I")
  const sized = await session.command(`SIZE ${path}`)
  const dated = await session.command(`MDTM ${path}`)
  const size = sizeIn(sized)
  const time = dated.code === 213 ? parseTime(dated.text) : undefined
  const fields = [
    ...(size === undefined ? [] : ["Content-Length", String(size)]),
    ...(time === undefined ? [] : ["Last-Modified", time.toUTCString()])
  ]
  const decisive = [sized, dated].find(isSuccess) ?? (dated.code === 550 && sized.code !== 550 ? dated : sized)
  return headOf(decisive, fields)
}

const rename = async (session: Session, from: string, to: string): Promise<FinalHead> => {
  const ready = await session.command(`RNFR ${from}`)
  if (ready.code !== 350) throw unexpectedReply("RNFR", ready)
  return headOf(await session.command(`RNTO ${to}`))
}

const quote = async (session: Session, { path, commands }: Operation & { kind: "quote" }): Promise<FinalHead> => {
  const entered = path === "" ? undefined : await session.changeDirectory(path)
  if (entered !== undefined && !isSuccess(entered)) throw unexpectedReply("CWD", entered)
  // They may change the directory, the user or the protection, so nobody else gets this session.
  if (commands.some((command) => command !== "NOOP")) session.closeAfterExchange()
  for (const command of commands.slice(0, -1)) {
    const reply = await session.command(command)
    if (isRefused(reply)) return headOf(reply)
  }
  return headOf(await session.command(commands.at(-1) as string))
}

const involvesNonAscii = (operation: Operation): boolean =>
  operation.kind === "list" ||
  !isAscii(operation.path) ||
  (operation.kind === "rename" && !isAscii(operation.to)) ||
  (operation.kind === "quote" && !operation.commands.every(isAscii))

/** The others start with a command that changes nothing, such as EPSV, SIZE or RNFR. */
const startsWithChange = (operation: Operation): boolean =>
  operation.kind === "makeDirectory" ||
  (operation.kind === "simple" && (operation.verb === "DELE" || operation.verb === "RMD")) ||
  (operation.kind === "quote" && operation.commands.some((command) => command !== "NOOP"))

const performOperation = async (job: Job): Promise<FinalHead> => {
  const { session, plan } = job
  const { operation } = plan
  const { kind, path } = operation
  // If a reused session turns out to be closed, the exchange starts again, so its first command must change nothing.
  if (session.state === "reused" && startsWithChange(operation)) await session.command("NOOP")
  switch (kind) {
    case "retrieve":
      return retrieve(job, operation)
    case "list":
      return list(job, operation)
    case "store":
      return store(job, operation)
    case "stat":
      return stat(session, path)
    case "makeDirectory":
      return headOf(await withParents(session, path, () => session.expectSuccess(`MKD ${path}`)))
    case "rename":
      return rename(session, path, operation.to)
    case "quote":
      return quote(session, operation)
    case "simple":
      if (operation.verb === "SIZE") await session.useType("I")
      return headOf(await session.command(`${operation.verb} ${path}`))
  }
}

/** Gives the final head, or throws. A download has given the exchange its body by then. */
export const perform = async (job: Job): Promise<FinalHead> => {
  const { session, plan } = job
  const extra = [...plan.before, ...plan.after]
  await session.restoreLoginDirectory()
  const isAllAscii = !involvesNonAscii(plan.operation) && extra.every(isAscii)
  if (plan.options.charset.name === "utf-8" && !isAllAscii) await session.useUtf8()
  return extra.length === 0 ? performOperation(job) : withExtraCommands(job, () => performOperation(job))
}
