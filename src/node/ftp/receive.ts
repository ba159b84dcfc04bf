// Reads a data connection into the response's body, for downloads and listings.
import { RequestError } from "../../model/errors/errors.js"
import { Fault } from "../../protocol/fault.js"
import type { Fields } from "../../protocol/http/fields.js"
import { truncated } from "../../protocol/limits.js"
import { closedByServer } from "./control.js"
import type { DataConnection } from "./dataConnection.js"
import { describeReply, type FinalHead, headOf, isSuccess, type Reply } from "./reply.js"
import type { Job } from "./session.js"
import { Transfer } from "./transfer.js"

/** Which of a transfer's bytes make the body. */
export interface Extent {
  /** How many are expected. A file may grow while it is sent, so only fewer are a fault. */
  readonly length?: number | undefined
  /** How many are discarded before the body starts. */
  readonly skip?: number
  /** The most that are wanted. If more follow, the transfer is abandoned. */
  readonly limit?: number
  /** Whether the file is thought to end at `limit`, so that the completion reply is worth waiting for. */
  readonly endsAtLimit?: boolean
}

export interface Received {
  readonly completion: Reply
  readonly length: number
}

/** Stands in for the reply to a transfer that was abandoned once all that was wanted had come. */
const RANGE_RECEIVED: Reply = { code: 226, text: "Range received", wireText: "Range received" }

/** Call it after `exchange.respond`. It throws if the transfer broke, and gives a negative reply like any other. */
export const receive = async (
  job: Job,
  data: DataConnection,
  first: Reply,
  { length, skip = 0, limit = Infinity, endsAtLimit }: Extent = {}
): Promise<Received> => {
  const { session, exchange } = job
  const transfer = new Transfer(job, first, { data: "body", completion: "body" })
  let position = -skip
  const received = (): number => Math.min(Math.max(position, 0), limit)
  const isPastLimit = (): boolean => (endsAtLimit ? position > limit : position >= limit)
  data.begin({
    data(chunk, borrowed) {
      const start = position
      position += chunk.length
      const wanted =
        start >= 0 && position <= limit ? chunk : chunk.subarray(Math.max(-start, 0), Math.max(limit - start, 0))
      transfer.waitsForCaller = !exchange.receive(wanted, borrowed)
      if (isPastLimit()) transfer.stop()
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
      if (received() < (length ?? 0)) return transfer.endData(truncated(received(), length))
      // Some servers reset the connection after the last byte, or without a word if they have nothing to send.
      const hasAll = received() === length || (position === -skip && isSuccess(first))
      transfer.endData(error === undefined || hasAll ? "whole" : error)
    },
    closed: transfer.stop
  })
  transfer.advance()
  await transfer.settled

  if (isPastLimit()) {
    // Servers answer an aborted transfer with one reply or two, so the next command could not tell which is its own.
    session.closeAfterExchange()
    return { completion: RANGE_RECEIVED, length: limit }
  }
  const { completion, data: outcome } = transfer
  if (completion instanceof Fault) throw completion
  if (completion !== undefined && !(completion instanceof Error) && !isSuccess(completion)) {
    session.closeAfterExchange()
    return { completion, length: received() }
  }
  if (outcome instanceof Error) throw outcome
  if (completion === undefined || completion instanceof Error) throw completion ?? closedByServer()
  return { completion, length: received() }
}

/** A stream has had its head, so a negative completion reply can only fail it. A 4xx is transient. */
export const finalHeadOf = ({ exchange }: Job, { completion, length }: Received, fields: Fields): FinalHead => {
  if (exchange.isStreamed && !isSuccess(completion)) {
    const description = `the server ended the transfer after ${length} bytes with ${describeReply(completion)}`
    const reason = completion.code < 500 ? "Truncated" : "Ftp"
    exchange.fail(new RequestError({ request: exchange.request, reason, description }))
  }
  return { ...headOf(completion, fields), followsBody: true }
}
