// Every recipient gets the same message, so it must not name those of blind copies (RFC 5322 sections 3.6.3 and 3.6.6).
import { Buffer } from "node:buffer"

const [TAB, LF, CR, SPACE] = [9, 10, 13, 32]
/** With the byte order mark that an editor may put first, and the obsolete space before the colon. */
const BLIND_FIELD = /^(?:\xef\xbb\xbf)?(?:resent-)?bcc[ \t]*:/i
const LONGEST_LINE = 1000

/** A bare CR or LF ends a line too, since each is sent as CRLF. */
const endOfLine = (message: Buffer, start: number): number => {
  let at = start
  while (at < message.length && message[at] !== CR && message[at] !== LF) at++
  return at + (message[at] === CR && message[at + 1] === LF ? 2 : 1)
}

/** Removes the Bcc and Resent-Bcc fields, with their folded lines. The body is left as it is. */
export const withoutBlindCopies = (message: Buffer): Buffer => {
  const kept: Array<Buffer> = []
  let keptFrom = 0
  let isBlind = false
  for (let start = 0; start < message.length && message[start] !== CR && message[start] !== LF;) {
    const end = endOfLine(message, start)
    const isFolded = message[start] === SPACE || message[start] === TAB
    if (!isFolded) isBlind = BLIND_FIELD.test(message.toString("latin1", start, Math.min(end, start + LONGEST_LINE)))
    if (isBlind) {
      if (start > keptFrom) kept.push(message.subarray(keptFrom, start))
      keptFrom = end
    }
    start = end
  }
  return keptFrom === 0 ? message : Buffer.concat([...kept, message.subarray(keptFrom)])
}
