import { Buffer } from "node:buffer"
import { HeadersValue } from "../model/headersValue.js"
import { headerSecrets, maskedLines, maskSecrets, maskUrl, secretsOf, spellings } from "../model/masking.js"
import type { Request } from "../model/Request.js"
import { asBuffer } from "../protocol/bytes.js"
import type { Fields } from "../protocol/fields.js"
import { hexDump } from "../protocol/hexDump.js"

/** Sent, received, or a note about the connection. */
export type Direction = ">" | "<" | "*"

const printable = (text: string): string => text.replace(/[\0-\x08\x0a-\x1f\x7f-\x9f]/g, encodeURIComponent)

/** Tells the logger what one exchange puts on the wire and takes off it, with secrets masked at every level. */
export class WireLog {
  private readonly secrets: Array<string>
  private readonly held = { ">": "", "<": "" }
  private readonly offsets = { ">": 0, "<": 0 }

  constructor(
    private readonly request: Request,
    private readonly level: number,
    private readonly emit: (message: string) => void
  ) {
    this.secrets = secretsOf(request)
  }

  /** A line of a dialogue, or a note. */
  line(direction: Direction, text: string): void {
    this.emit(`${direction} ${printable(maskSecrets(text, this.secrets))}`)
  }

  requestHead(method: string, target: string, version: string, fields: Fields): void {
    this.head(">", `${method} ${maskUrl(this.request, target)} ${version}`, fields)
  }

  responseHead(version: string, status: number, statusText: string, fields: Fields): void {
    this.head("<", `${version} ${status} ${maskSecrets(statusText, this.secrets)}`.trimEnd(), fields)
  }

  body(direction: ">" | "<", chunk: Uint8Array): void {
    if (this.level < 2) return
    this.emit(`${direction} ${chunk.length} bytes of body ${direction === ">" ? "sent" : "received"}`)
    if (this.level < 3) return
    const sought = spellings(this.secrets).map((secret) => Buffer.from(secret).toString("latin1"))
    const text = sought.reduce(
      (masked, secret) => masked.replaceAll(secret, "*".repeat(secret.length)),
      this.held[direction] + asBuffer(chunk).toString("latin1")
    )
    // A secret may be split between two chunks, so an end that could start one waits for the next.
    let cut = Math.max(0, text.length - Math.max(0, ...sought.map((secret) => secret.length)))
    while (cut < text.length && !sought.some((secret) => secret.startsWith(text.slice(cut)))) cut++
    this.held[direction] = text.slice(cut)
    this.dumpBody(direction, text.slice(0, cut))
  }

  bodyEnd(direction: ">" | "<"): void {
    this.dumpBody(direction, this.held[direction])
    this.held[direction] = ""
  }

  private head(direction: ">" | "<", startLine: string, fields: Fields): void {
    const headers = new HeadersValue(fields)
    this.secrets.push(...headerSecrets(headers))
    const lines = [startLine, ...maskedLines(this.request, headers).map(([name, value]) => `${name}: ${value}`)]
    this.emit(lines.map((line) => `${direction} ${printable(line)}`).join("\n"))
    if (this.level >= 3) this.emit(hexDump(Buffer.from(`${lines.join("\r\n")}\r\n\r\n`, "latin1")))
  }

  private dumpBody(direction: ">" | "<", text: string): void {
    if (text === "") return
    this.emit(hexDump(Buffer.from(text, "latin1"), this.offsets[direction]))
    this.offsets[direction] += text.length
  }
}
