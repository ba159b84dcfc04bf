// The two kinds of value in a store. Each is text: `effect-requests-cache VERSION CHECKSUM`, a line break, and JSON.
// The checksum covers the key too, so a torn write and a misplaced value are both seen as damage.
// Text, because KeyValueStore.prefix leaves `getUint8Array` without its prefix.
import * as Codec from "../../../model/settings/codecs.js"
import type { Entry } from "../entry.js"
import { digestOf } from "../keys.js"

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

const parse = <A>(codec: Codec.Codec<A>, payload: string): A | undefined => {
  try {
    return codec.decode(JSON.parse(payload))
  } catch {
    return undefined
  }
}

const formatOf = <A>(fields: Codec.Fields<A>): Format<A> => {
  const codec = Codec.struct(fields, Object.keys(fields) as Array<keyof A>)
  return {
    encode: (key, value) => {
      const payload = JSON.stringify(codec.encode(value))
      return `effect-requests-cache ${VERSION} ${digestOf(key + payload)}\n${payload}`
    },
    decode: (key, text) => {
      const [line = "", version, checksum] = /^effect-requests-cache (\d{1,6})\b(?: (\w{64})\n)?/.exec(text) ?? []
      if (Number(version) > VERSION) return "newer"
      const payload = text.slice(line.length)
      if (Number(version) !== VERSION || checksum !== digestOf(key + payload)) return undefined
      return parse(codec, payload)
    }
  }
}

const LATEST_DATE = 8.64e15
const instant = Codec.when<number>((time) => typeof time === "number" && time >= 0 && time <= LATEST_DATE)
const texts = Codec.arrayOf(Codec.text)

export const resourceFormat: Format<Resource> = formatOf<Resource>({ generation: Codec.text, vary: texts })

export const entryFormat: Format<StoredEntry> = formatOf<StoredEntry>({
  generation: Codec.text,
  status: Codec.integer,
  statusText: Codec.text,
  protocol: Codec.literal(["http/1.0", "http/1.1", "h2", "ftp"]),
  fields: Codec.refined(texts, (fields) => fields.length % 2 === 0),
  requestedAt: instant,
  receivedAt: instant,
  body: Codec.base64
})
