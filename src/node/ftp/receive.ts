// Downloads and listings.
import { RequestError } from "../../model/errors/errors.js"
import { Fault } from "../../protocol/fault.js"
import type { Fields } from "../../protocol/http/fields.js"
import type { Operation } from "../../protocol/ftp/operation.js"
import { parseAnnouncedSize, parseSize } from "../../protocol/ftp/replyValues.js"
import { truncated } from "../../protocol/limits.js"
import { closedByServer } from "./control.js"
import type { DataConnection } from "./dataConnection.js"
import { openData } from "./passive.js"
import {
  describeReply,
  type FinalHead,
  headOf,
  isSuccess,
  isRefused,
  Refusal,
  type Reply,
  unexpectedReply
} from "./reply.js"
import type { Job } from "./session.js"
import { startTransfer, Transfer } from "./transfer.js"

/** The head of a stream has been given already, so a bad completion reply can only fail it. 4xx means that a retry may work. */
const failStream = ({ exchange }: Job, completion: Reply, received: number): void => {
  const description = `the server ended the transfer after ${received} bytes with ${describeReply(completion)}`
  const reason = completion.code < 500 ? "Truncated" : "Ftp"
  exchange.fail(new RequestError({ request: exchange.request, reason, description }))
}

/** A file may grow while it is sent, so only less than `length` is a fault. */
const receive = async (
  job: Job,
  data: DataConnection,
  first: Reply,
  fields: Fields,
  length?: number
): Promise<FinalHead> => {
  const { session, exchange } = job
  const transfer = new Transfer(job, first, { data: "body", completion: "body" })
  let received = 0
  exchange.respond("ftp", headOf(first, fields), length)
  data.begin({
    data(chunk, borrowed) {
      received += chunk.length
      transfer.waitsForCaller = !exchange.receive(chunk, borrowed)
      transfer.advance()
      return !transfer.waitsForCaller
    },
    resumed() {
      transfer.waitsForCaller = false
      transfer.advance()
    },
    ended(error) {
      // A server may hold its completion reply back until we have answered its close.
      data.finish()
      if (received < (length ?? 0)) return transfer.endData(truncated(received, length))
      // Some servers reset the connection after the last byte, or without a word if they have nothing to send.
      const hasAll = received === length || (received === 0 && isSuccess(first))
      transfer.endData(error === undefined || hasAll ? "whole" : error)
    },
    closed: transfer.stop
  })
  transfer.advance()
  await transfer.settled

  const { completion, data: outcome } = transfer
  if (completion instanceof Fault) throw completion
  if (completion !== undefined && !(completion instanceof Error) && !isSuccess(completion)) {
    session.closeAfterExchange()
    if (exchange.isStreamed) failStream(job, completion, received)
    return { ...headOf(completion, fields), followsBody: true }
  }
  if (outcome instanceof Error) throw outcome
  if (completion === undefined || completion instanceof Error) throw completion ?? closedByServer()
  return { ...headOf(completion, fields), followsBody: true }
}

export const sizeIn = (reply: Reply): number | undefined => (reply.code === 213 ? parseSize(reply.text) : undefined)

export const retrieve = async (
  job: Job,
  { path, type, offset }: Operation & { kind: "retrieve" }
): Promise<FinalHead> => {
  const { session } = job
  await session.useType(type)
  let size = undefined as number | undefined
  const askSize = async (): Promise<void> => void (size ??= sizeIn(await session.command(`SIZE ${path}`)))
  // As text, a file is not the size that it has on the disk.
  const needsSize = type === "I" && (offset !== undefined || !session.capabilities.announcesSizes)
  const data = await openData(job, needsSize ? askSize : undefined)

  // A server accepts an offset beyond the end, and then sends nothing as if that were the rest.
  if (offset !== undefined && offset <= (size ?? Infinity) && (await session.command(`REST ${offset}`)).code === 350) {
    const first = await startTransfer(job, data, `RETR ${path}`).catch((thrown: unknown) => {
      // The offset may still be set, and would cut the start off the next file.
      session.closeAfterExchange()
      throw thrown
    })
    const range = `${offset}-${size === undefined || size === offset ? "" : size - 1}/${size ?? "*"}`
    return receive(job, data, first, ["Content-Range", `bytes ${range}`], size === undefined ? size : size - offset)
  }

  const first = await startTransfer(job, data, `RETR ${path}`)
  if (type === "A") return receive(job, data, first, [])
  const announced = parseAnnouncedSize(first.text)
  session.capabilities.announcesSizes =
    announced !== undefined && (needsSize ? announced > 0 && announced === size : true)
  return receive(job, data, first, [], size ?? announced)
}

/** A directory is entered rather than named, since servers read a name as a pattern, and list a missing one as empty. */
export const list = async (job: Job, { verb, path, mayBeFile }: Operation & { kind: "list" }): Promise<FinalHead> => {
  const { session, plan } = job
  const known = session.capabilities.unsupported.get(verb)
  if (known !== undefined) return headOf(known)
  await session.useType("I")
  const entered = path === "" ? undefined : await session.changeDirectory(path)
  const isFile = entered !== undefined && !isSuccess(entered)
  if (isFile && !(mayBeFile && isRefused(entered))) throw unexpectedReply("CWD", entered)
  const command = isFile ? `${verb} ${path.startsWith("-") ? "./" : ""}${path}` : verb
  const data = await openData(job)
  const first = await startTransfer(job, data, command).catch((thrown: unknown) => {
    const isUnknown = thrown instanceof Refusal && !isFile && (thrown.reply.code === 500 || thrown.reply.code === 502)
    if (isUnknown) session.capabilities.unsupported.set(verb, thrown.reply)
    throw thrown
  })
  return receive(job, data, first, ["Content-Type", `text/plain; charset=${plan.options.charset.name}`])
}
