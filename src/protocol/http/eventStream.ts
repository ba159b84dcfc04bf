// The event stream format of the HTML standard (section 9.2.6). Lines end at CR, LF or CRLF, and a blank line ends
// an event.
import { MAX_STRING_LENGTH } from "../bytes.js"
import { TextCollector } from "../text/textCollector.js"

export interface ParsedEvent {
  readonly event: string
  readonly data: string
  readonly id: string | undefined
}

export class EventStreamParser {
  /** Set at an event that is too long. The events before it are still given, and none after. */
  isOverLimit = false
  /** The reconnection time that the server last asked for, in milliseconds. */
  retry: number | undefined
  readonly maxEventLength: number

  private readonly line = new TextCollector()
  private data: Array<string> = []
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

  push(text: string): Array<ParsedEvent> {
    const events: Array<ParsedEvent> = []
    if (text === "") return events
    const pieces = (this.followsCr && text.startsWith("\n") ? text.slice(1) : text).split(/\r\n?|\n/)
    this.followsCr = text.endsWith("\r")
    for (const [index, piece] of pieces.entries()) {
      this.isOverLimit ||= (this.length += piece.length) > this.maxEventLength
      if (this.isOverLimit) break
      if (piece !== "") this.line.add(piece)
      if (index < pieces.length - 1) this.endLine(events)
    }
    return events
  }

  /** At a clean end, gives an event that lacks only its blank line. One with a cut line is dropped. */
  end(): Array<ParsedEvent> {
    const events: Array<ParsedEvent> = []
    if (!this.isOverLimit && this.line.take() === "") this.endEvent(events)
    return events
  }

  private endLine(events: Array<ParsedEvent>): void {
    const line = this.line.take()
    if (line === "") this.endEvent(events)
    else this.readField(line)
    // Comments that keep an idle stream open must not add up to the limit.
    if (this.data.length === 0) this.length = 0
  }

  private readField(line: string): void {
    const colon = line.indexOf(":")
    const name = colon === -1 ? line : line.slice(0, colon)
    const value = colon === -1 ? "" : line.slice(line[colon + 1] === " " ? colon + 2 : colon + 1)
    if (name === "data") this.data.push(value)
    else if (name === "event") this.type = value
    else if (name === "id" && !value.includes("\0")) this.pendingId = value || undefined
    else if (name === "retry" && /^\d+$/.test(value)) this.retry = Number(value)
  }

  private endEvent(events: Array<ParsedEvent>): void {
    this.lastEventId = this.pendingId
    if (this.data.length > 0) {
      events.push({ event: this.type || "message", data: this.data.join("\n"), id: this.lastEventId })
    }
    this.data = []
    this.type = ""
  }
}
