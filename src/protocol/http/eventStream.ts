// The event stream format of the HTML standard (section 9.2.6). Lines end at CR, LF or CRLF, and a blank line ends
// an event.
import { MAX_STRING_LENGTH } from "../bytes.js"
import { TextCollector } from "../text/textCollector.js"

export interface ParsedEvent {
  readonly event: string
  readonly data: string
  readonly id: string | undefined
}

const LF = 0x0a
const SPACE = 0x20
const COLON = 0x3a

/** Whether the line from `start` to `end` is a field of this name. It is quicker than `startsWith`. */
const isNamed = (name: string, text: string, start: number, end: number): boolean => {
  const nameEnd = start + name.length
  if (nameEnd > end) return false
  for (let at = 0; at < name.length; at++) if (text.charCodeAt(start + at) !== name.charCodeAt(at)) return false
  return nameEnd === end || text.charCodeAt(nameEnd) === COLON
}

const valueAfter = (text: string, nameEnd: number, end: number): string =>
  nameEnd + 1 >= end ? "" : text.slice(text.charCodeAt(nameEnd + 1) === SPACE ? nameEnd + 2 : nameEnd + 1, end)

/** Every event ends in a blank line, which is found with no search. */
const nextLf = (text: string, from: number): number =>
  from < text.length && text.charCodeAt(from) === LF ? from : text.indexOf("\n", from)

export class EventStreamParser {
  /** Set at an event that is too long. The events before it are still given, and none after. */
  isOverLimit = false
  /** The reconnection time that the server last asked for, in milliseconds. */
  retry: number | undefined
  readonly maxEventLength: number

  private readonly line = new TextCollector()
  /** Most events have one line of data, which then needs no collecting. */
  private firstData: string | undefined
  private readonly moreData = new TextCollector()
  /** The characters of this line, and of the lines since the event's first data. */
  private length = 0
  private type = ""
  private pendingId: string | undefined
  private followsCr = false

  constructor(
    maxEventLength: number,
    /** Changes only when an event is complete, so that a reconnection never skips one that was cut. */
    public lastEventId?: string
  ) {
    this.maxEventLength = Math.min(maxEventLength, MAX_STRING_LENGTH / 2)
    this.pendingId = lastEventId
  }

  /** Adds the events that `text` completes to `events`. */
  push(text: string, events: Array<ParsedEvent> = []): Array<ParsedEvent> {
    if (text === "") return events
    let start = this.followsCr && text.startsWith("\n") ? 1 : 0
    this.followsCr = text.endsWith("\r")
    let cr = text.indexOf("\r", start)
    let lf = text.indexOf("\n", start)
    while (start < text.length) {
      const ending = cr !== -1 && (lf === -1 || cr < lf) ? cr : lf
      const end = ending === -1 ? text.length : ending
      this.isOverLimit ||= (this.length += end - start) > this.maxEventLength
      if (this.isOverLimit) break
      if (ending === -1) {
        this.line.add(text.slice(start))
        break
      }
      if (this.line.length === 0) this.endLine(text, start, end, events)
      else {
        const line = this.line.take() + text.slice(start, end)
        this.endLine(line, 0, line.length, events)
      }
      start = end === cr && lf === cr + 1 ? end + 2 : end + 1
      if (cr !== -1 && cr < start) cr = text.indexOf("\r", start)
      if (lf !== -1 && lf < start) lf = nextLf(text, start)
    }
    return events
  }

  /** At a clean end, gives an event that lacks only its blank line. One with a cut line is dropped. */
  end(): Array<ParsedEvent> {
    const events: Array<ParsedEvent> = []
    if (!this.isOverLimit && this.line.take() === "") this.endEvent(events)
    return events
  }

  /** The line is read where it lies, so that only a field's value is cut out. */
  private endLine(text: string, start: number, end: number, events: Array<ParsedEvent>): void {
    if (start === end) this.endEvent(events)
    else this.readField(text, start, end)
    // Comments that keep an idle stream open must not add up to the limit.
    if (this.firstData === undefined) this.length = 0
  }

  private readField(text: string, start: number, end: number): void {
    if (isNamed("data", text, start, end)) {
      const value = valueAfter(text, start + 4, end)
      if (this.firstData === undefined) this.firstData = value
      else this.moreData.add(`\n${value}`)
    } else if (isNamed("event", text, start, end)) this.type = valueAfter(text, start + 5, end)
    else if (isNamed("id", text, start, end)) {
      const value = valueAfter(text, start + 2, end)
      if (!value.includes("\0")) this.pendingId = value || undefined
    } else if (isNamed("retry", text, start, end)) {
      const value = valueAfter(text, start + 5, end)
      if (/^\d+$/.test(value)) this.retry = Number(value)
    }
  }

  private endEvent(events: Array<ParsedEvent>): void {
    this.lastEventId = this.pendingId
    if (this.firstData !== undefined) {
      const data = this.moreData.length === 0 ? this.firstData : this.firstData + this.moreData.take()
      events.push({ event: this.type || "message", data, id: this.lastEventId })
    }
    this.firstData = undefined
    this.type = ""
  }
}
