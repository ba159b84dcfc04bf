// Header fields as one flat list, [name, value, name, value, …], in wire order and case.
// A character in a value stands for one byte (latin1).
import { Fault, quote } from "../fault.js"

export type Fields = ReadonlyArray<string>

const TOKEN = /^[!#$%&'*+.^_`|~\dA-Za-z-]+$/
const UNSENDABLE_VALUE = /[^\t\x20-\x7e\x80-\xff]/

export const isToken = (text: string): boolean => TOKEN.test(text)

/** Comparing lengths first spares nearly every lower-casing. */
export const isNamed = (name: string, lowerName: string): boolean =>
  name.length === lowerName.length && name.toLowerCase() === lowerName

/** Every value of a field, joined by commas. */
export const fieldValue = (fields: Fields, lowerName: string): string | undefined => {
  let joined: string | undefined
  for (let at = 0; at < fields.length; at += 2) {
    if (!isNamed(fields[at] as string, lowerName)) continue
    const value = fields[at + 1] as string
    joined = joined === undefined ? value : `${joined}, ${value}`
  }
  return joined
}

export const fieldPairs = (fields: Fields): Array<[name: string, value: string]> => {
  const pairs: Array<[string, string]> = []
  for (let at = 0; at < fields.length; at += 2) pairs.push([fields[at] as string, fields[at + 1] as string])
  return pairs
}

export const withoutFields = (fields: Fields, isDropped: (lowerName: string) => boolean): Array<string> => {
  const kept: Array<string> = []
  for (let at = 0; at < fields.length; at += 2) {
    const name = fields[at] as string
    if (!isDropped(name.toLowerCase())) kept.push(name, fields[at + 1] as string)
  }
  return kept
}

/** The lower-cased members of a comma-separated list of tokens. */
export const tokenList = (value: string | undefined): Array<string> =>
  value === undefined
    ? []
    : value
        .toLowerCase()
        .split(",")
        .map((member) => trimBlanks(member))
        .filter((member) => member !== "")

/** The codings of a Transfer-Encoding that change anything. With none, Content-Length frames the body. */
export const transferCodings = (value: string | undefined): Array<string> =>
  tokenList(value).filter((coding) => coding !== "identity" && coding !== "none")

const isBlank = (code: number): boolean => code === 32 || code === 9

/** A slice without spaces and tabs around it. `trim` would also take the byte 0xA0 off a UTF-8 value. */
export const trimBlanks = (text: string, start = 0, end = text.length): string => {
  while (start < end && isBlank(text.charCodeAt(start))) start++
  while (end > start && isBlank(text.charCodeAt(end - 1))) end--
  return text.slice(start, end)
}

/** Refuses a field that cannot be sent as it is. The value may be secret, so no message quotes it. */
export const checkField = (name: string, value: string): void => {
  if (!TOKEN.test(name)) {
    const flaw = /[\r\n]/.test(name) ? "has a line break in it" : "may hold only letters, digits and !#$%&'*+-.^_`|~"
    throw new Fault("InvalidRequest", `the header name ${quote(name)} ${flaw}`)
  }
  if (!UNSENDABLE_VALUE.test(value)) return
  const flaw = /[\r\n]/.test(value)
    ? "a line break in it; remove it"
    : "a control character or a character beyond Latin-1 in it; percent-encode it"
  throw new Fault("InvalidRequest", `the value of the header ${name} has ${flaw}`)
}

/** Reads Content-Length. Repeats that agree are one length; anything else has no single meaning. */
export const parseContentLength = (value: string): number => {
  if (/^\d{1,15}$/.test(value)) return Number(value)
  const lengths = value.split(",").map((member) => (/^[ \t]*\d+[ \t]*$/.test(member) ? Number(member) : NaN))
  const length = lengths[0] as number
  if (!lengths.every(Number.isSafeInteger)) {
    throw new Fault("Protocol", `the Content-Length ${quote(value)} is not a usable number`)
  }
  if (lengths.some((other) => other !== length)) {
    throw new Fault("Protocol", `the Content-Length values differ: ${quote(value)}`)
  }
  return length
}

/** Whether a response ends at its head, whatever its headers say (RFC 9112 section 6.3). */
export const hasNoBody = (method: string, status: number): boolean =>
  status === 204 ||
  status === 304 ||
  status === 101 ||
  method === "HEAD" ||
  (method === "CONNECT" && status >= 200 && status < 300)

const IDEMPOTENT = new Set([
  ...["GET", "HEAD", "PUT", "DELETE", "OPTIONS", "TRACE", "QUERY", "PROPFIND", "REPORT"],
  // FTP commands that only read.
  ...["LIST", "NLST", "MLSD", "SIZE", "MDTM"]
])

export const isIdempotent = (method: string): boolean => IDEMPOTENT.has(method)
