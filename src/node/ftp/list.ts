// Listings. A directory is entered rather than named, since servers read a name as a pattern, and list a missing one as
// empty.
import { RequestError } from "../../model/errors/errors.js"
import type { Operation } from "../../protocol/ftp/operation.js"
import { admitsIncompleteListing } from "../../protocol/ftp/replyValues.js"
import { openData } from "./passive.js"
import { finalHeadOf, receive, type Received } from "./receive.js"
import {
  describeReply,
  type FinalHead,
  headOf,
  isRefused,
  isSuccess,
  Refusal,
  type Reply,
  unexpectedReply
} from "./reply.js"
import type { Job } from "./session.js"
import { startTransfer } from "./transfer.js"

/** Not in any RFC, but most servers hide dot files without it. */
const LIST_ALL = "LIST -a"

/** A server that has no `-a` takes it for a name, and refuses it or lists nothing. Some refuse a name with 450. */
const mayLackFlag = ({ completion, length }: Received): boolean =>
  length === 0 &&
  (isSuccess(completion) || completion.code === 450 || (completion.code >= 500 && completion.code !== 530))

export const list = async (
  job: Job,
  { verb, path, mayBeFile, includesHidden }: Operation & { kind: "list" }
): Promise<FinalHead> => {
  const { session, exchange, plan } = job
  const { unsupported } = session.capabilities
  const known = unsupported.get(verb)
  if (known !== undefined) return headOf(known)
  await session.useType("I")
  const entered = path === "" ? undefined : await session.changeDirectory(path)
  const isFile = entered !== undefined && !isSuccess(entered)
  if (isFile && !(mayBeFile && isRefused(entered))) throw unexpectedReply("CWD", entered)

  const fields = ["Content-Type", `text/plain; charset=${plan.options.charset.name}`]
  let hasResponded = false as boolean
  const transfer = async (command: string): Promise<Received> => {
    const data = await openData(job)
    let first: Reply
    try {
      first = await startTransfer(job, data, command)
    } catch (thrown) {
      if (!(thrown instanceof Refusal)) throw thrown
      if (!isFile && (thrown.reply.code === 500 || thrown.reply.code === 502)) unsupported.set(command, thrown.reply)
      return { completion: thrown.reply, length: 0 }
    }
    // A second transfer follows only an empty one, so it can fill the same body.
    if (!hasResponded) exchange.respond("ftp", headOf(first, fields), undefined)
    hasResponded = true
    const received = await receive(job, data, first)
    if (isSuccess(received.completion) && admitsIncompleteListing(received.completion.text)) {
      const description = `the listing is incomplete: ${describeReply(received.completion)}`
      throw new RequestError({ request: exchange.request, reason: "Ftp", description })
    }
    return received
  }

  const all = includesHidden && !isFile && !unsupported.has(LIST_ALL) ? await transfer(LIST_ALL) : undefined
  const plain = isFile ? `${verb} ${path.startsWith("-") ? "./" : ""}${path}` : verb
  const received = all === undefined || mayLackFlag(all) ? await transfer(plain) : all
  return hasResponded ? finalHeadOf(job, received, fields) : headOf(received.completion)
}
