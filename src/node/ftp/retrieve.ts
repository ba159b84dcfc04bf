// Downloads, whole or in part. REST sets where a transfer starts (RFC 3659 section 5), and nothing sets where it ends.
import { RequestError } from "../../model/errors/errors.js"
import type { Operation } from "../../protocol/ftp/operation.js"
import { type ByteRange, contentRange } from "../../protocol/ftp/range.js"
import { parseAnnouncedSize } from "../../protocol/ftp/replyValues.js"
import type { DataConnection } from "./dataConnection.js"
import { openData } from "./passive.js"
import { finalHeadOf, receive } from "./receive.js"
import { describeReply, type FinalHead, headOf, isSuccess, Refusal, type Reply, sizeIn } from "./reply.js"
import type { Job } from "./session.js"
import { startTransfer } from "./transfer.js"

const FILE_UNAVAILABLE = 550

const unsatisfiable = ({ exchange }: Job, description: string): RequestError =>
  new RequestError({ request: exchange.request, reason: "Ftp", description })

const pastTheEnd = (job: Job, size: number | undefined): RequestError =>
  unsatisfiable(
    job,
    `the Range starts past the end of the file${size === undefined ? "" : `, which has ${size} bytes`}`
  )

/** Gives the reply that begins the transfer, or undefined if the server refuses the offset. */
const startAt = async (job: Job, data: DataConnection, path: string, offset: number): Promise<Reply | undefined> => {
  if ((await job.session.command(`REST ${offset}`)).code !== 350) return undefined
  return startTransfer(job, data, `RETR ${path}`).catch((thrown: unknown) => {
    // The offset may still be set, and would cut the start off the next file.
    job.session.closeAfterExchange()
    throw thrown
  })
}

/** `end` is one past the last byte. Throws if there are no such bytes. */
const boundsOf = (
  job: Job,
  range: ByteRange & { kind: "closed" | "suffix" },
  sized: Reply
): [start: number, end: number] => {
  const size = sizeIn(sized)
  if (range.kind === "closed") {
    if (range.first >= (size ?? Infinity)) throw pastTheEnd(job, size)
    return [range.first, Math.min(range.last + 1, size ?? Infinity)]
  }
  if (size !== undefined) return [Math.max(size - range.length, 0), size]
  if (sized.code === FILE_UNAVAILABLE) throw new Refusal(sized)
  throw unsatisfiable(
    job,
    `a Range from the end needs the file's size, and SIZE was answered with ${describeReply(sized)}`
  )
}

const retrieveBounded = async (
  job: Job,
  path: string,
  range: ByteRange & { kind: "closed" | "suffix" }
): Promise<FinalHead> => {
  const sized = await job.session.command(`SIZE ${path}`)
  const size = sizeIn(sized)
  const [start, end] = boundsOf(job, range, sized)
  const data = await openData(job)
  const restarted = start === 0 ? undefined : await startAt(job, data, path, start)
  const first = restarted ?? (await startTransfer(job, data, `RETR ${path}`))
  const limit = end - start
  const length = size === undefined ? undefined : limit
  const announced = contentRange(start, size === undefined ? undefined : end, size)
  job.exchange.respond("ftp", headOf(first, ["Content-Range", announced]), length)
  const skip = restarted === undefined ? start : 0
  const received = await receive(job, data, first, { length, skip, limit, endsAtLimit: end === size })
  if (size === undefined && received.length === 0 && isSuccess(received.completion)) throw pastTheEnd(job, size)
  return finalHeadOf(job, received, ["Content-Range", contentRange(start, start + received.length, size)])
}

export const retrieve = async (
  job: Job,
  { path, type, range }: Operation & { kind: "retrieve" }
): Promise<FinalHead> => {
  const { session, exchange } = job
  const { capabilities } = session
  await session.useType(type)
  if (range !== undefined && range.kind !== "open") return retrieveBounded(job, path, range)

  let size = undefined as number | undefined
  const askSize = async (): Promise<void> => void (size ??= sizeIn(await session.command(`SIZE ${path}`)))
  // As text, a file is not the size that it has on the disk.
  const needsSize = type === "I" && (range !== undefined || !capabilities.announcesSizes)
  const data = await openData(job, needsSize ? askSize : undefined)
  const download = async (first: Reply, fields: ReadonlyArray<string>, length?: number): Promise<FinalHead> => {
    exchange.respond("ftp", headOf(first, fields), length)
    return finalHeadOf(job, await receive(job, data, first, { length }), fields)
  }

  // A server accepts an offset beyond the end, and then sends nothing as if that were the rest.
  if (range !== undefined && range.first <= (size ?? Infinity)) {
    const restarted = await startAt(job, data, path, range.first)
    const length = size === undefined ? undefined : size - range.first
    if (restarted) return download(restarted, ["Content-Range", contentRange(range.first, size, size)], length)
  }

  const first = await startTransfer(job, data, `RETR ${path}`)
  if (type === "A") return download(first, [])
  const announced = parseAnnouncedSize(first.text)
  capabilities.announcesSizes = announced !== undefined && (needsSize ? announced > 0 && announced === size : true)
  return download(first, [], size ?? announced)
}
