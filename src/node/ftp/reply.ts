import { Fault } from "../../protocol/fault.js"
import { parseSize } from "../../protocol/ftp/replyValues.js"
import type { Fields } from "../../protocol/http/fields.js"
import type { Head } from "../exchange/exchange.js"

export interface Reply {
  readonly code: number
  /** Without its codes, and with LF between its lines. */
  readonly text: string
  /** The same before it was decoded. */
  readonly wireText: string
}

/** How an operation ends. */
export interface FinalHead extends Head {
  /** Set if the exchange has had a preliminary head and a body before it. */
  readonly followsBody?: true
}

/** Thrown to end an operation early. The reply becomes the response. */
export class Refusal extends Error {
  constructor(readonly reply: Reply) {
    super(`the server answered ${reply.code}`)
  }
}

export const isSuccess = ({ code }: Reply): boolean => code >= 200 && code < 300

export const isRefused = ({ code }: Reply): boolean => code >= 400

export const sizeIn = ({ code, text }: Reply): number | undefined => (code === 213 ? parseSize(text) : undefined)

export const headOf = ({ code, text }: Reply, fields: Fields = []): Head => ({ status: code, statusText: text, fields })

/** The reply on one line, for a message. It is not shortened, since masking would miss half of an echoed secret. */
export const describeReply = ({ code, text }: Reply): string => `${code} ${text.replace(/[\0-\x1f\x7f-\x9f]+/g, " ")}`

/** What to throw for a reply after which an operation cannot go on. Only a refusal may become its status. */
export const unexpectedReply = (verb: string, reply: Reply): Error =>
  isRefused(reply)
    ? new Refusal(reply)
    : new Fault("Protocol", `the server's answer to ${verb} makes no sense: ${describeReply(reply)}`)
