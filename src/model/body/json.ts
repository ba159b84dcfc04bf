// JSON.stringify takes anything: it writes `{}` for a Map or a Promise, and the inner workings of an Effect.
import * as Effect from "effect/Effect"
import { hasProperty } from "effect/Predicate"
import * as Redacted from "effect/Redacted"
import { isStream } from "../../effect/stream.js"
import { Fault, quote } from "../../protocol/fault.js"

const WAYS_OUT: ReadonlyArray<readonly [kinds: RegExp, advice: string]> = [
  [/^(?:Effect|Micro)$/, "run it first, as with yield*, and send its result"],
  [/^(?:Either|Result)$/, "take its value out first, as with its getOrThrow"],
  [/^Option$/, "take its value out first, as with Option.getOrNull"],
  [/^Promise$/, "await it first, or use Effect.promise"],
  [/^FormData$/, "send it with Body.from"],
  [/^URLSearchParams$/, "send it with Body.form, or convert it with Object.fromEntries"],
  [/^(?:\w*Map|Headers)$/, "convert it with Object.fromEntries"],
  [/(?:Set|Chunk|List|Iterator|Generator)$/, "convert it with Array.from"],
  [
    /^(?:Blob|File|DataView|\w*Array(?:Buffer)?)$/,
    "send bytes with Body.bytes or Body.from, or as Base64 text inside JSON"
  ],
  [/^Stream$/, "collect its items first, or send its bytes with Body.stream or Body.from"],
  [/^Body$/, "give it to Request.setBody as it is"]
]

const hasMethod = <K extends string>(value: object, name: K): value is Record<K, () => unknown> =>
  typeof (value as Record<string, unknown>)[name] === "function"

const isBoxed = (tag: string): boolean => tag === "Number" || tag === "String" || tag === "Boolean"

/** The name of its kind, if what JSON.stringify writes for an object without `toJSON` is not its content. */
const opaqueKind = (value: object): string | undefined => {
  if (hasMethod(value, "then")) return "Promise"
  if (hasProperty(value, Symbol.asyncIterator)) return "Stream"
  if (Effect.isEffect(value)) return "Effect"
  if (isStream(value)) return "Stream"
  const tag = Object.prototype.toString.call(value).slice(8, -1)
  if (tag === "Object" || tag === "Array" || isBoxed(tag)) return undefined
  return Symbol.iterator in value || Object.keys(value).length === 0 ? tag : undefined
}

/** Effect's data types and ours have a `toJSON` that is for debugging: it gives the type's name as `_id`. */
const inspectedKind = (value: object, json: unknown): string | undefined =>
  hasMethod(value, "pipe") && !(value instanceof Error) && hasProperty(json, "_id") && typeof json._id === "string"
    ? json._id.replace(/^Exit$/, "Effect")
    : undefined

const wayOutOf = (kind: string): string | undefined => WAYS_OUT.find(([kinds]) => kinds.test(kind))?.[1]

const isTypedArray = (value: object): boolean => ArrayBuffer.isView(value) && Symbol.iterator in value

/**
 * A report may hold an Error, a Cause, a Duration, a Request or a few bytes among its fields, and is sent. What only wraps
 * the data that was meant is refused there too.
 */
const refusedKind = (given: object, json: object, isField: boolean): string | undefined => {
  const inspected = inspectedKind(given, json)
  if (!isField) return inspected ?? opaqueKind(json)
  if (inspected !== undefined)
    return wayOutOf(inspected) !== undefined || Effect.isEffect(given) ? inspected : undefined
  return json instanceof Error || isTypedArray(json) ? undefined : opaqueKind(json)
}

const refusal = (key: string, kind: string): Fault => {
  const place = key === "" ? "it" : /^\d+$/.test(key) ? `item ${key} of a list` : `the field ${quote(key)}`
  const advice = wayOutOf(kind) ?? "turn it into plain data first"
  return new Fault("InvalidRequest", `${place} is ${/^[AEIO]/.test(kind) ? "an" : "a"} ${kind}; ${advice}`)
}

/** Anything deeper may be a cycle, which is left to JSON.stringify to report. */
const MAX_PLAIN_DEPTH = 64

/** Whether a value needs no replacer, which is several times slower than this walk and JSON.stringify together. */
const isPlainData = (value: unknown, depth: number): boolean => {
  if (typeof value !== "object" || value === null) return typeof value !== "function"
  if (depth === MAX_PLAIN_DEPTH) return false
  if (hasMethod(value, "toJSON")) return value instanceof Date
  if (Array.isArray(value)) {
    for (const item of value) if (!isPlainData(item, depth + 1)) return false
    return true
  }
  if (Object.getPrototypeOf(value) !== Object.prototype && opaqueKind(value) !== undefined) return false
  for (const key in value) if (!isPlainData((value as Record<string, unknown>)[key], depth + 1)) return false
  return true
}

export interface EncodedJson {
  /** Undefined for a value that JSON leaves out, such as a function. */
  readonly text: string | undefined
  readonly secrets: ReadonlyArray<Redacted.Redacted<string>>
}

const isObject = (value: unknown): value is object => typeof value === "object" && value !== null

/** A Redacted is written as its value. Throws for what has no JSON form, at any depth. */
export const encodeJson = (value: unknown): EncodedJson => {
  const secrets: Array<Redacted.Redacted<string>> = []
  if (isPlainData(value, 0)) return { text: JSON.stringify(value), secrets }

  /** `json` is what `toJSON` gave, or else the value itself. */
  const checked = (key: string, given: unknown, json: unknown): unknown => {
    if (Redacted.isRedacted(given)) {
      const held = Redacted.value(given)
      const revealed = checked(key, held, isObject(held) && hasMethod(held, "toJSON") ? held.toJSON() : held)
      const text = typeof revealed === "string" ? revealed : (JSON.stringify(revealed) as string | undefined)
      if (text !== undefined) secrets.push(Redacted.make(text))
      return revealed
    }
    const kind = isObject(given) && isObject(json) ? refusedKind(given, json, key !== "") : undefined
    if (kind !== undefined) throw refusal(key, kind)
    return json
  }
  function replacer(this: Record<string, unknown>, key: string, json: unknown): unknown {
    return checked(key, this[key], json)
  }
  return { text: JSON.stringify(value, replacer), secrets }
}
