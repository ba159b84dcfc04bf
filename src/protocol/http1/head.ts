// The head of an HTTP/1.x message (RFC 9112 sections 2 to 5).
// Accepted: bare LF, folded lines, blanks in the status line and before a colon, any byte but NUL and CR in a value.
// Refused: a bare CR, a NUL, a line with no colon, any version but 1.x.
import { Fault, quote } from "../fault.js"
import { type Fields, trimBlanks } from "../http/fields.js"

export interface ResponseHead {
  readonly minorVersion: number
  readonly status: number
  readonly statusText: string
  readonly fields: Fields
}

// The reason cannot start with a blank, or a long run of them would be tried in every division.
const STATUS_LINE = /^HTTP\/1\.(\d)[ \t]+(\d{3})(?:[ \t]+(?![ \t])([^\r\n]*))?\r?\n/
const FORBIDDEN = /\0|\r(?!\n)/

export const notHttp = (start: string): Fault =>
  new Fault("Protocol", `the reply is not HTTP/1.x; check the scheme and port. It starts ${quote(start)}`)

/** Parses a whole head, from the status line to the blank line. */
export const parseHead = (text: string): ResponseHead => {
  const statusLine = STATUS_LINE.exec(text)
  if (statusLine === null) throw notHttp(text.slice(0, text.indexOf("\n")).trimEnd())
  if (FORBIDDEN.test(text)) throw new Fault("Protocol", "the response headers have a NUL or a bare CR in them")

  const fields: Array<string> = []
  for (let start = statusLine[0].length; ;) {
    const lineFeed = text.indexOf("\n", start)
    const end = text.charCodeAt(lineFeed - 1) === 13 ? lineFeed - 1 : lineFeed
    if (end <= start) break
    const first = text.charCodeAt(start)
    if (first === 32 || first === 9) {
      unfold(fields, trimBlanks(text, start, end))
    } else {
      const colon = text.indexOf(":", start)
      if (colon <= start || colon > end) {
        // The line may be the tail of a cookie, so it is not quoted.
        throw new Fault("Protocol", `response header line ${fields.length / 2 + 1} is not of the form "name: value"`)
      }
      fields.push(trimBlanks(text, start, colon), trimBlanks(text, colon + 1, end))
    }
    start = lineFeed + 1
  }
  return { minorVersion: Number(statusLine[1]), status: Number(statusLine[2]), statusText: statusLine[3] ?? "", fields }
}

const unfold = (fields: Array<string>, continuation: string): void => {
  const previous = fields.pop()
  if (previous === undefined) throw new Fault("Protocol", "the first response header line starts with a blank")
  fields.push(previous === "" || continuation === "" ? previous + continuation : `${previous} ${continuation}`)
}

/** The body is whole by now, so a line that is no field is passed over. */
export const addTrailer = (fields: Array<string>, line: string): void => {
  if (FORBIDDEN.test(line)) return
  const colon = line.indexOf(":")
  if (/^[ \t]/.test(line)) {
    if (fields.length > 0) unfold(fields, trimBlanks(line))
  } else if (colon > 0) fields.push(trimBlanks(line, 0, colon), trimBlanks(line, colon + 1, line.length))
}

/** The text of a request head, to be written as latin1. The parts must have been checked. */
export const encodeHead = (method: string, target: string, fields: Fields): string => {
  let text = `${method} ${target} HTTP/1.1\r\n`
  for (let at = 0; at < fields.length; at += 2) text += `${fields[at]}: ${fields[at + 1]}\r\n`
  return `${text}\r\n`
}
