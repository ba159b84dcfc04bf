// RFC 959 section 4.2. A reply is one line, `ddd text`, or runs from `ddd-text` to the next line that starts with the
// same code and a space. Lines may end in a bare LF, and blank lines between replies are passed over.
import { Fault } from "../fault.js"
import { headersTooLarge } from "../limits.js"

export interface WireReply {
  readonly code: number
  /** In wire text, as they came but for their line ends. */
  readonly lines: ReadonlyArray<string>
}

const FIRST_LINE = /^[1-5]\d\d(?:[ -]|$)/

/** The lines of a reply without their codes, joined by LF. */
export const textOf = ({ code, lines }: WireReply): string =>
  lines.map((line) => (FIRST_LINE.test(line) && line.startsWith(String(code)) ? line.slice(4) : line)).join("\n")

export class ReplyParser {
  private partial = ""
  private lines: Array<string> = []
  private used = 0

  /** `limit` bounds all that arrives until the next `allow`, so that endless replies are refused like one endless reply. */
  constructor(
    private limit: number,
    private readonly onReply: (reply: WireReply) => void
  ) {}

  get isBetweenReplies(): boolean {
    return this.partial === "" && this.lines.length === 0
  }

  allow(limit: number): void {
    this.limit = limit
    this.used = 0
  }

  /** Throws a Fault, after giving the replies that came before it. */
  feed(wire: string): void {
    for (let start = 0; start < wire.length;) {
      const end = wire.indexOf("\n", start) + 1 || wire.length
      if ((this.used += end - start) > this.limit) throw headersTooLarge("the server's reply", this.limit)
      this.partial += wire.slice(start, end)
      if (wire[end - 1] === "\n") this.endLine()
      start = end
    }
  }

  private endLine(): void {
    const { partial, lines } = this
    const line = partial.slice(0, partial.endsWith("\r\n") ? -2 : -1)
    this.partial = ""
    if (lines.length === 0 && line === "") return
    if (lines.length === 0 && !FIRST_LINE.test(line)) {
      throw new Fault("Protocol", "the server sent a line that is not an FTP reply; check the scheme and the port")
    }
    lines.push(line)
    const code = (lines[0] as string).slice(0, 3)
    if (line !== code && !line.startsWith(`${code} `)) return
    this.lines = []
    this.onReply({ code: Number(code), lines })
  }
}
