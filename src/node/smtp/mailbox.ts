// One mailbox of RFC 5322 section 3.4, in its two everyday forms. A lenient reader would take "a@x.test b@y.test" for
// one named address and drop a recipient without a word, so whatever is not plainly one mailbox is refused.
import { Fault, quote } from "../../protocol/fault.js"

export interface Mailbox {
  readonly name: string
  readonly address: string
}

const ADDRESS = /^[^\s"(),:;<>@[\\\]]+@(?:[^\s"(),:;<>@[\\\]]+|\[[\w.:]+\])$/

const nameOf = (written: string): string | undefined => {
  if (!/["<>@]/.test(written)) return written
  return /^"((?:[^"\\]|\\.)*)"$/.exec(written)?.[1]?.replace(/\\(.)/g, "$1")
}

/** Throws a Fault that names the field. */
export const parseMailbox = (field: string, given: string): Mailbox => {
  const text = typeof given === "string" ? given.trim() : ""
  const open = text.endsWith(">") ? text.lastIndexOf("<") : -1
  const name = open === -1 ? "" : nameOf(text.slice(0, open).trim())
  const address = open === -1 ? text : text.slice(open + 1, -1)
  if (name !== undefined && ADDRESS.test(address) && !/[\0-\x1f\x7f]/.test(text)) return { name, address }
  const advice = `write "user@host" or "Name <user@host>", and several as an array`
  throw new Fault("InvalidRequest", `${field} has ${quote(String(given))}, which is not one address; ${advice}`)
}
