// Between our flat field lists and the fields of HTTP/2's messages (RFC 9113 sections 8.2 and 8.3).
import { Fault, quote } from "../fault.js"
import { type Fields, tokenList, trimBlanks } from "../http/fields.js"

/** These describe an HTTP/1.1 connection, and make an HTTP/2 request malformed. */
const CONNECTION_FIELDS = new Set([
  "connection",
  "keep-alive",
  "proxy-connection",
  "transfer-encoding",
  "upgrade",
  "http2-settings"
])

/** An HTTP/1.1 request's fields as HTTP/2 sends them. For CONNECT, `target` is the host and port; otherwise the path. */
export const requestFields = (method: string, scheme: string, target: string, own: Fields): Array<string> => {
  const isConnect = method === "CONNECT"
  const fields = [":method", method, ":authority", target]
  if (!isConnect) fields.push(":scheme", scheme, ":path", target)
  for (let at = 0; at < own.length; at += 2) {
    const name = (own[at] as string).toLowerCase()
    const value = own[at + 1] as string
    if (name === "host") fields[3] = isConnect ? target : value
    else if (name === "te") addField(fields, name, tokenList(value).includes("trailers") ? "trailers" : undefined)
    else if (!CONNECTION_FIELDS.has(name)) addField(fields, name, value)
  }
  return fields
}

/** Repeats are joined: some servers read only the first of a name, and a joined list means the same. */
const addField = (fields: Array<string>, name: string, value: string | undefined): void => {
  if (value === undefined) return
  let at = 0
  while (at < fields.length && fields[at] !== name) at += 2
  if (at === fields.length) fields.push(name, value)
  // An empty one would leave a blank at the end, which makes the field malformed.
  else if (fields[at + 1] === "") fields[at + 1] = value
  else if (name !== "te" && value !== "") fields[at + 1] += `${name === "cookie" ? ";" : ","} ${value}`
}

export const malformed = (why: string): Fault => new Fault("Protocol", `the HTTP/2 response is malformed: ${why}`)

const FIELD_NAME = /^[!#$%&'*+.^_`|~\da-z-]+$/

/** The fields from `start`, with the blanks around each value trimmed, or what is wrong with them. */
export const regularFields = (block: Fields, start: number): Fields | Fault => {
  const fields = block.slice(start)
  for (let at = 0; at < fields.length; at += 2) {
    const name = fields[at] as string
    const value = fields[at + 1] as string
    // Another coding would give the body two meanings. HTTP/1.1's other connection fields do no harm.
    if (!FIELD_NAME.test(name) || name === "transfer-encoding") return malformed(`it has a field named ${quote(name)}`)
    if (/[\0\r\n]/.test(value)) return malformed(`its ${name} has a line break or a NUL in it`)
    fields[at + 1] = trimBlanks(value)
  }
  return fields
}

export const statusOf = (block: Fields): number | Fault => {
  if (block[0] !== ":status") return malformed("it does not start with a status")
  const status = block[1] as string
  return /^[1-9]\d\d$/.test(status) && status !== "101" ? Number(status) : malformed(`its status is ${quote(status)}`)
}
