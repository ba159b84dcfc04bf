// Lines end at LF, and a CR just before it goes with it. A last line needs no terminator.
import { Fault } from "../fault.js"
import { TextCollector } from "./textCollector.js"

export interface LineFormat {
  /** One character. */
  readonly terminator?: string | undefined
  readonly keepTerminator?: boolean | undefined
}

export class LineSplitter {
  /** Set at a line that is too long. The lines before it are still given, and none after. */
  fault: Fault | undefined
  private readonly pending = new TextCollector()
  private readonly terminator: string

  constructor(
    private readonly maxLineLength: number,
    private readonly format: LineFormat = {}
  ) {
    this.terminator = format.terminator ?? "\n"
    if (this.terminator.length !== 1) this.fault = new Fault("InvalidRequest", "a line terminator is one character")
  }

  push(text: string): Array<string> {
    const lines: Array<string> = []
    for (let start = 0; this.fault === undefined && start < text.length;) {
      const end = text.indexOf(this.terminator, start)
      this.pending.add(end === -1 ? text.slice(start) : text.slice(start, end))
      // One more is allowed for a CR whose LF is yet to come.
      if (this.pending.length > this.maxLineLength + 1) this.refuse()
      else if (end !== -1) this.emit(lines, this.terminator)
      start = end === -1 ? text.length : end + 1
    }
    return lines
  }

  end(): Array<string> {
    const lines: Array<string> = []
    if (this.fault === undefined && this.pending.length > 0) this.emit(lines, "")
    return lines
  }

  private emit(lines: Array<string>, terminator: string): void {
    const whole = this.pending.take()
    const line = terminator === "\n" && whole.endsWith("\r") ? whole.slice(0, -1) : whole
    if (line.length > this.maxLineLength) return this.refuse()
    lines.push(this.format.keepTerminator ? whole + terminator : line)
  }

  private refuse(): void {
    const message = `a line passed the limit of ${this.maxLineLength} characters; raise maxLineLength to accept more`
    this.fault = new Fault("LineTooLong", message)
  }
}
