import { Buffer } from "node:buffer"
import { HeadersValue } from "../../model/headers/headersValue.js"
import { maskedLines, maskSecrets, maskUrl } from "../../model/secrets/masking.js"
import { headerValuesToMask, valuesToMask } from "../../model/secrets/values.js"
import type { Request } from "../../model/request/Request.js"
import { type Fields, fieldValue } from "../../protocol/http/fields.js"
import { hexDump } from "../../protocol/text/hexDump.js"
import { BodyDump } from "./bodyDump.js"

/** Sent, received, or a note about the connection. */
export type Direction = ">" | "<" | "*"

const printable = (text: string): string => text.replace(/[\0-\x08\x0a-\x1f\x7f-\x9f]/g, encodeURIComponent)

/** A proxy's credentials are not the request's, so its password is learned from the header that carries it. */
const proxyPassword = (fields: Fields): Array<string> => {
  const encoded = /^Basic +(.+)/i.exec(fieldValue(fields, "proxy-authorization") ?? "")?.[1]
  if (encoded === undefined) return []
  const pair = Buffer.from(encoded, "base64").toString()
  return [pair.slice(pair.indexOf(":") + 1)]
}

/** Tells the logger what one exchange puts on the wire and takes off it, with secrets masked at every level. */
export class WireLog {
  private readonly secrets: Array<string>
  private readonly dumps: Record<">" | "<", BodyDump | undefined>

  constructor(
    private readonly request: Request,
    private readonly level: number,
    private readonly emit: (message: string) => void
  ) {
    this.secrets = valuesToMask(request)
    this.dumps = { ">": new BodyDump(emit), "<": new BodyDump(emit) }
  }

  /** Adds secrets that are not the request's own. */
  mask(secrets: ReadonlyArray<string>): void {
    this.secrets.push(...secrets)
  }

  /** A line of a dialogue, or a note. */
  line(direction: Direction, text: string): void {
    this.emit(`${direction} ${printable(maskSecrets(text, this.secrets))}`)
  }

  requestHead(method: string, target: string, version: string, fields: Fields): void {
    this.head(">", `${method} ${maskUrl(this.request, target)} ${version}`, fields)
  }

  responseHead(version: string, status: number, statusText: string, fields: Fields): void {
    this.head("<", `${version} ${status} ${statusText}`.trimEnd(), fields)
  }

  body(direction: ">" | "<", chunk: Uint8Array): void {
    if (this.level < 2) return
    this.emit(`${direction} ${chunk.length} bytes of body ${direction === ">" ? "sent" : "received"}`)
    if (this.level >= 3) this.dumps[direction]?.add(chunk, this.secrets)
  }

  bodyEnd(direction: ">" | "<"): void {
    this.dumps[direction]?.end()
  }

  private head(direction: ">" | "<", startLine: string, fields: Fields): void {
    const headers = new HeadersValue(fields)
    this.secrets.push(...headerValuesToMask(headers), ...proxyPassword(fields))
    const pairs = maskedLines(this.request, headers)
    // In one pass, since each cookie is one more secret to look for. No head holds a NUL.
    const texts = [startLine, ...pairs.map(([, value]) => value)].join("\0")
    const [start = "", ...values] = maskSecrets(texts, this.secrets).split("\0")
    const lines = [start, ...pairs.map(([name], at) => `${name}: ${values[at] ?? ""}`)]
    this.emit(lines.map((line) => `${direction} ${printable(line)}`).join("\n"))
    if (this.level < 3) return
    this.emit(hexDump(Buffer.from(`${lines.join("\r\n")}\r\n\r\n`, "latin1")))
    // A secret cannot be found in compressed bytes, but whoever reads the log could unpack them.
    const isOpaque = this.secrets.length > 0 && headers.has("content-encoding")
    if (isOpaque) this.line("*", "the body is not dumped: it is compressed, and may hold a secret")
    this.dumps[direction] = isOpaque ? undefined : new BodyDump(this.emit)
  }
}
