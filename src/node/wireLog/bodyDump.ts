import { Buffer } from "node:buffer"
import { findFields } from "../../model/secrets/fields.js"
import { spellings } from "../../model/secrets/values.js"
import { toLatin1 } from "../../protocol/bytes.js"
import { hexDump } from "../../protocol/text/hexDump.js"

/** A field such as `password` is known by its name, which may have come up to this far before its value ends. */
const LONGEST_FIELD = 8192

/** Dumps one body with its secrets starred out, however they fall across chunks or overlap. */
export class BodyDump {
  /** The end of the last chunk, if it could be the start of a secret: as it came, and as it will be shown. */
  private held = { raw: "", shown: "" }
  /** The end of what has been dumped, as it came. */
  private before = ""
  private offset = 0

  constructor(private readonly emit: (message: string) => void) {}

  add(chunk: Uint8Array, secrets: ReadonlyArray<string>): void {
    const sought = spellings(secrets).map((secret) => Buffer.from(secret).toString("latin1"))
    const text = toLatin1(chunk)
    const raw = this.held.raw + text
    const shown = Buffer.from(this.held.shown + text, "latin1")
    for (const secret of sought) {
      for (let at = raw.indexOf(secret); at !== -1; at = raw.indexOf(secret, at + 1)) {
        shown.fill("*", at, at + secret.length)
      }
    }
    const inContext = this.before + raw
    for (const { start, end } of findFields(inContext)) {
      if (end > this.before.length) shown.fill("*", Math.max(0, start - this.before.length), end - this.before.length)
    }
    let cut = Math.max(0, raw.length - Math.max(0, ...sought.map((secret) => secret.length)))
    const couldGoOn = (end: string): boolean => sought.some((secret) => secret !== end && secret.startsWith(end))
    while (cut < raw.length && !couldGoOn(raw.slice(cut))) cut++
    this.before = inContext.slice(0, this.before.length + cut).slice(-LONGEST_FIELD)
    this.held = { raw: raw.slice(cut), shown: shown.toString("latin1", cut) }
    this.dump(shown.subarray(0, cut))
  }

  end(): void {
    this.dump(Buffer.from(this.held.shown, "latin1"))
    this.held = { raw: "", shown: "" }
  }

  private dump(bytes: Uint8Array): void {
    if (bytes.length > 0) this.emit(hexDump(bytes, this.offset))
    this.offset += bytes.length
  }
}
