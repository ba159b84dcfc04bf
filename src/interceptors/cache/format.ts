// The two kinds of value in a store. Each is text: `effect-requests-cache VERSION CHECKSUM`, a line break, and JSON.
// The checksum covers the key too, so a torn write and a misplaced value are both seen as damage.
// Text, because KeyValueStore.prefix leaves `getUint8Array` without its prefix.
import { Buffer } from "node:buffer"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import { asBuffer } from "../../protocol/bytes.js"
import type { Entry } from "./entry.js"
import { digestOf } from "./keys.js"

const VERSION = 1

/** What all the entries of one URL share. Removing it invalidates them all, which no store could do by listing. */
export interface Resource {
  /** Random. An entry counts only if it has the same. */
  readonly generation: string
  /** The lower-cased names in the latest response's Vary. */
  readonly vary: ReadonlyArray<string>
}

export interface StoredEntry extends Entry {
  readonly generation: string
}

export interface Format<A> {
  readonly encode: (key: string, value: A) => string
  /** Undefined if the text is damaged. */
  readonly decode: (key: string, text: string) => A | "newer" | undefined
}

const formatOf = <A, I>(schema: Schema.Schema<A, I>): Format<A> => {
  const json = Schema.parseJson(schema)
  const toJson = Schema.encodeSync(json)
  const fromJson = Schema.decodeOption(json)
  return {
    encode: (key, value) => {
      const payload = toJson(value)
      return `effect-requests-cache ${VERSION} ${digestOf(key + payload)}\n${payload}`
    },
    decode: (key, text) => {
      const [line = "", version, checksum] = /^effect-requests-cache (\d{1,6})\b(?: (\w{64})\n)?/.exec(text) ?? []
      if (Number(version) > VERSION) return "newer"
      const payload = text.slice(line.length)
      if (Number(version) !== VERSION || checksum !== digestOf(key + payload)) return undefined
      return Option.getOrUndefined(fromJson(payload))
    }
  }
}

// Buffer's codec is many times quicker on a large body than Schema's own. The copy keeps its shared pool from callers.
const Bytes = Schema.transform(Schema.String, Schema.Uint8ArrayFromSelf, {
  decode: (text) => new Uint8Array(Buffer.from(text, "base64")),
  encode: (bytes) => asBuffer(bytes).toString("base64")
})

const LATEST_DATE = 8.64e15
const Instant = Schema.Number.pipe(Schema.between(0, LATEST_DATE))

export const resourceFormat: Format<Resource> = formatOf(
  Schema.Struct({ generation: Schema.String, vary: Schema.Array(Schema.String) })
)

export const entryFormat: Format<StoredEntry> = formatOf(
  Schema.Struct({
    generation: Schema.String,
    status: Schema.Int,
    statusText: Schema.String,
    protocol: Schema.Literal("http/1.0", "http/1.1", "h2", "ftp"),
    fields: Schema.Array(Schema.String).pipe(Schema.filter((fields) => fields.length % 2 === 0)),
    requestedAt: Instant,
    receivedAt: Instant,
    body: Bytes
  })
)
