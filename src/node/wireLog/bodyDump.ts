import { Buffer } from "node:buffer"
import { spellings } from "../../model/secrets/masking.js"
import { asBuffer } from "../../protocol/bytes.js"
import { hexDump } from "../../protocol/text/hexDump.js"

/** Dumps one body with its secrets starred out, however they fall across chunks or overlap. */
export class BodyDump {
  /** The end of the last chunk, if it could be the start of a secret: as it came, and as it will be shown. */
  private held = { raw: "", shown: "" }
  private offset = 0

  constructor(private readonly emit: (message: string) => void) {}

  add(chunk: Uint8Array, secrets: ReadonlyArray<string>): void {
    const sought = spellings(secrets).map((secret) => Buffer.from(secret).toString("latin1"))
    const text = asBuffer(chunk).toString("latin1")
    const raw = this.held.raw + text
    const shown = Buffer.from(this.held.shown + text, "latin1")
    for (const secret of sought) {
      for (let at = raw.indexOf(secret); at !== -1; at = raw.indexOf(secret, at + 1)) {
        shown.fill("*", at, at + secret.length)
      }
    }
    let cut = Math.max(0, raw.length - Math.max(0, ...sought.map((secret) => secret.length)))
    const couldGoOn = (end: string): boolean => sought.some((secret) => secret !== end && secret.startsWith(end))
    while (cut < raw.length && !couldGoOn(raw.slice(cut))) cut++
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
