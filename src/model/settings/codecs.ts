// Values as JSON, and back. A codec checks only the shape, and its failure names a place but never quotes a value.
import * as Redacted from "effect/Redacted"
import { type TimeSpan, toMillis } from "../../effect/time.js"
import { fromBase64, toBase64 } from "../../protocol/bytes.js"
import { reveal, type Secret } from "../secrets/secret.js"
import { isRecord } from "./checks.js"

/** Both directions may throw a Misfit. */
export interface Codec<A> {
  readonly encode: (value: A) => unknown
  readonly decode: (json: unknown) => A
}

/** A part is missing, unknown or of the wrong type. */
export class Misfit extends Error {
  readonly path: Array<string | number> = []
}

export const misfit = (why = "has the wrong type or value"): never => {
  throw new Misfit(why)
}

/** Adds a key to the path of a Misfit. */
export const at = <A>(key: string | number, run: () => A): A => {
  try {
    return run()
  } catch (error) {
    if (error instanceof Misfit) error.path.unshift(key)
    throw error
  }
}

/** For what is JSON already. */
export const when = <A>(fits: (json: unknown) => boolean): Codec<A> => {
  const pass = (json: unknown): A => (fits(json) ? (json as A) : misfit())
  return { encode: pass, decode: pass }
}

/** Adds a rule. `why` tells what a value that breaks it should be. */
export const refined = <A>(codec: Codec<A>, holds: (value: A) => boolean, why?: string): Codec<A> => {
  const check = (value: A): A => (holds(value) ? value : misfit(why))
  return { encode: (value) => codec.encode(check(value)), decode: (json) => check(codec.decode(json)) }
}

export const text: Codec<string> = when((json) => typeof json === "string")

export const integer: Codec<number> = when(Number.isSafeInteger)

export const literal = <A>(allowed: ReadonlyArray<A>): Codec<A> => when((json) => allowed.includes(json as A))

/** For what cannot be stored. */
export const never = <A>(): Codec<A> => when(() => false)

/** JSON has no Infinity. */
export const count: Codec<number> = {
  encode: (value) => (value === Infinity ? "Infinity" : value),
  decode: (json) => (json === "Infinity" ? Infinity : Number.isFinite(json) ? (json as number) : misfit())
}

export const millis: Codec<TimeSpan> = {
  encode: (input) => count.encode(toMillis(input) ?? misfit()),
  decode: count.decode
}

/** For a place that is secret in itself. */
export const revealed: Codec<Secret> = {
  encode: (secret) => (typeof secret === "string" || Redacted.isRedacted(secret) ? reveal(secret) : misfit()),
  decode: (json) => Redacted.make(text.decode(json))
}

export const base64: Codec<Uint8Array> = {
  encode: (bytes) => (bytes instanceof Uint8Array ? toBase64(bytes) : misfit()),
  decode: (json) => {
    const bytes = fromBase64(text.decode(json))
    return toBase64(bytes) === json ? bytes : misfit("is not Base64")
  }
}

export const arrayOf = <A>(item: Codec<A>): Codec<ReadonlyArray<A>> => {
  const each = <B>(items: unknown, convert: (value: never) => B): Array<B> =>
    Array.isArray(items) ? Array.from(items, (value, index) => at(index, () => convert(value as never))) : misfit()
  return { encode: (items) => each(items, item.encode), decode: (json) => each(json, item.decode) }
}

export const recordOf = <A>(item: Codec<A>): Codec<Readonly<Record<string, A>>> => {
  const each = <B>(record: unknown, convert: (value: never) => B): Record<string, B> =>
    isRecord(record)
      ? Object.fromEntries(Object.entries(record).map(([key, value]) => [key, at(key, () => convert(value as never))]))
      : misfit()
  return { encode: (record) => each(record, item.encode), decode: (json) => each(json, item.decode) }
}

export type Fields<A> = { readonly [Name in keyof A]-?: Codec<Exclude<A[Name], undefined>> }

/** Fields are written in the order given. An undefined one is left out, since some serializers turn it into null. */
export const struct = <A>(fields: Fields<A>, required: ReadonlyArray<keyof A> = []): Codec<A> => {
  const convert = (direction: "encode" | "decode", given: unknown): A => {
    if (!isRecord(given)) return misfit()
    const unknown = Object.keys(given).find((name) => !Object.hasOwn(fields, name))
    if (unknown !== undefined) return at(unknown, () => misfit("is unexpected"))
    const entries = Object.entries(fields as Record<string, Codec<unknown>>)
      .filter(([name]) => given[name] !== undefined || required.includes(name as keyof A))
      .map(([name, codec]) => [
        name,
        at(name, () => (given[name] === undefined ? misfit("is missing") : codec[direction](given[name])))
      ])
    return Object.fromEntries(entries) as A
  }
  return { encode: (value) => convert("encode", value), decode: (json) => convert("decode", json) }
}

/** For a value with two forms. `isFirst` must tell them apart both as values and as JSON. */
export const either = <A, B>(
  isFirst: (value: unknown) => boolean,
  first: Codec<A>,
  second: Codec<B>
): Codec<A | B> => ({
  encode: (value) => (isFirst(value) ? first.encode(value as A) : second.encode(value as B)),
  decode: (json) => (isFirst(json) ? first.decode(json) : second.decode(json))
})

/** A value as the only field of an object, whose name tells it from other forms. */
export const tagged = <A>(name: string, codec: Codec<A>): Codec<A> => {
  const wrapper = struct<Record<string, unknown>>({ [name]: codec as Codec<unknown> }, [name])
  return { encode: (value) => wrapper.encode({ [name]: value }), decode: (json) => wrapper.decode(json)[name] as A }
}
