// The kinds of value that settings have: how each is checked, merged, concealed and stored.
import * as Redacted from "effect/Redacted"
import { type TimeSpan, toMillis } from "../../effect/time.js"
import { toLatin1 } from "../../protocol/bytes.js"
import { conceal, reveal, type Secret } from "../secrets/secret.js"
import { countOf, invalid, isRecord, millisOf, oneOf } from "./checks.js"
import * as Codec from "./codecs.js"
import type { Pem, PhaseTimeouts, Settings } from "./settings.js"

/** Only `resolve` may throw for a wrong value, since building a request never throws. */
export interface Kind<A, Resolved = A> {
  /** The value in the form that the library uses. Throws a Fault that names the setting. */
  readonly resolve: (value: A, name: string) => Resolved
  /** Joins a later value to an earlier one. Without it, the later one replaces the earlier. */
  readonly merge?: (base: A, over: A) => A
  /** Wraps its secrets in Redacted, so that even `request.settings` can be printed. */
  readonly conceal?: (value: A) => A
  /** Whether `RequestSchema.plain` refuses it. */
  readonly holdsSecret?: (value: A) => boolean
  readonly codec: Codec.Codec<A>
}

type Given<Name extends keyof Settings> = Exclude<Settings[Name], undefined>

export const must =
  <A>(expected: string, fits: (value: unknown) => boolean) =>
  (value: A, name: string): A => {
    if (fits(value)) return value
    throw invalid(name, expected)
  }

export const isText = (value: unknown): value is string => typeof value === "string"

export const unwrap = (value: unknown): unknown => (Redacted.isRedacted(value) ? Redacted.value(value) : value)

/** Merges two records a key at a time. What is no record is kept as it is, to be refused at the send. */
export const overlay = <A>(base: A, over: A): A => {
  if (!isRecord(base) || !isRecord(over)) return over
  const merged: Record<string, unknown> = { ...base }
  for (const name in over) if (over[name] !== undefined) merged[name] = over[name]
  return merged as A
}

export const choice = <const A>(...allowed: readonly [A, ...Array<A>]): Kind<A> => ({
  resolve: (value, name) => oneOf(name, value, allowed),
  codec: Codec.literal(allowed)
})

export const flag: Kind<boolean> = {
  resolve: must("true or false", (value) => typeof value === "boolean"),
  codec: Codec.literal([true, false])
}

/** A whole number or Infinity. One above `most` is lowered to it. */
export const count = (least: number, most = Infinity): Kind<number> => ({
  resolve: (value, name) => Math.min(countOf(name, value, least, least), most),
  codec: Codec.count
})

export const duration: Kind<TimeSpan, number> = {
  resolve: (value, name) => millisOf(name, value, Infinity),
  codec: Codec.millis
}

export const text: Kind<string> = { resolve: must("a string", isText), codec: Codec.text }

export const path: Kind<string> = { resolve: must("a path", isText), codec: Codec.text }

export const flagOrPath: Kind<boolean | string> = {
  resolve: must("true, false or a path", (value) => typeof value === "boolean" || (isText(value) && value !== "")),
  codec: Codec.either(isText, Codec.text, flag.codec)
}

const isCommand = (value: unknown): boolean => isText(value) && /^\*?[a-z][^\r\n\0]*$/i.test(value)

export const commands: Kind<ReadonlyArray<string>> = {
  resolve: must("an array of commands, each on one line", (value) => Array.isArray(value) && value.every(isCommand)),
  codec: Codec.arrayOf(Codec.text)
}

export const headerNames: Kind<ReadonlyArray<string>> = {
  resolve: must("an array of header names", (value) => Array.isArray(value) && value.every(isText)),
  codec: Codec.arrayOf(Codec.text)
}

/** An environment variable that is not set must not go out as "Bearer undefined". */
export const secret: Kind<Secret> = {
  resolve: must("a string", (value) => isText(unwrap(value))),
  conceal,
  holdsSecret: () => true,
  codec: Codec.revealed
}

export const callback = <A>(expected = "a function"): Kind<A> => ({
  resolve: must(expected, (value) => typeof value === "function"),
  codec: Codec.never()
})

export type Phase = keyof PhaseTimeouts

const PHASES: ReadonlyArray<string> = ["pool", "connect", "send", "headers", "body"] satisfies ReadonlyArray<Phase>

export const isPerPhase = (timeout: unknown): timeout is PhaseTimeouts =>
  isRecord(timeout) && toMillis(timeout) === undefined

const eachPhase = <A>(of: (phase: Phase) => A): Record<Phase, A> => ({
  pool: of("pool"),
  connect: of("connect"),
  send: of("send"),
  headers: of("headers"),
  body: of("body")
})

/** One limit for every phase, or one for each. `fallback` is for a phase that is left out. */
export const timeouts = (fallback: number): Kind<Given<"timeout">, Readonly<Record<Phase, number>>> => {
  const limitOf = (input: TimeSpan | undefined, name: string): number => {
    const millis = millisOf(name, input, fallback)
    if (millis > 0) return millis
    throw invalid(name, "longer than zero; use Duration.infinity for none")
  }
  return {
    resolve: (value, name) => {
      if (!isPerPhase(value)) {
        const all = limitOf(value, name)
        return eachPhase(() => all)
      }
      if (Object.keys(value).every((phase) => PHASES.includes(phase)))
        return eachPhase((phase) => limitOf(value[phase], name))
      throw invalid(`a phase of ${name}`, `one of ${PHASES.join(", ")}`)
    },
    merge: (base, over) => (isPerPhase(over) ? overlay(isPerPhase(base) ? base : eachPhase(() => base), over) : over),
    codec: Codec.either(isPerPhase, Codec.struct<PhaseTimeouts>(eachPhase(() => Codec.millis)), Codec.millis)
  }
}

/** Whether `pool` or `connect` was given a limit of its own. One limit for all, once merged, fills in every phase. */
export const limitsConnecting = (timeout: Given<"timeout">): boolean => {
  if (!isPerPhase(timeout) || (timeout.pool === undefined && timeout.connect === undefined)) return false
  return timeout.pool !== timeout.connect || Object.keys(timeout).length < PHASES.length
}

export const proxy: Kind<Given<"proxy">> = {
  resolve: must("a URL, or false for none", (value) => !value || isText(unwrap(value)) || unwrap(value) instanceof URL),
  conceal: (value) => value && conceal(value),
  holdsSecret: (value) => !!value && reveal(value).includes("@"),
  codec: Codec.either((value) => value === false, Codec.literal([false] as const), Codec.revealed)
}

const isCookieValue = (value: unknown): boolean =>
  ["string", "number", "boolean", "bigint"].includes(typeof unwrap(value))

/** A Map, a Promise and a Redacted have no keys, and must not pass for an empty record. */
export const isPlainRecord = (value: unknown): value is Readonly<Record<string, Secret>> =>
  isRecord(value) && !(Symbol.iterator in value || Symbol.toStringTag in value || Redacted.isRedacted(value))

export const cookies: Kind<Given<"cookies">> = {
  resolve: must(
    "a record of names and strings",
    (value) => value === null || (isPlainRecord(value) && Object.values(value).every(isCookieValue))
  ),
  merge: (base, over) => (isPlainRecord(over) ? overlay(base, over) : over),
  conceal: (value) =>
    isPlainRecord(value)
      ? Object.fromEntries(Object.entries(value).map(([name, item]) => [name, conceal(item)]))
      : value,
  holdsSecret: (value) => isRecord(value) && Object.keys(value).length > 0,
  codec: Codec.recordOf(Codec.revealed)
}

export const cookieJar: Kind<Given<"cookieJar">> = {
  resolve: must(
    "a CookieJar; CookieJar.make() is an Effect, so run that and pass its result",
    (value) => isRecord(value) && value._tag === "CookieJar"
  ),
  codec: Codec.never()
}

/** PEM text, a path, or bytes as one character each. */
export const pemText = (pem: Pem): string => {
  const content = Redacted.isRedacted(pem) ? Redacted.value(pem) : pem
  return content instanceof Uint8Array ? toLatin1(content) : content
}

const isPem = (value: unknown): boolean => isText(unwrap(value)) || unwrap(value) instanceof Uint8Array

const PEM = "PEM text, the bytes of a file, or the path of one"

const content = Codec.either(isText, Codec.text, Codec.tagged("base64", Codec.base64))
const marked = Codec.tagged("secret", content)

const pemCodec: Codec.Codec<Pem> = {
  encode: (pem) => (Redacted.isRedacted(pem) ? marked.encode(Redacted.value(pem)) : content.encode(pem)),
  decode: (json) => (isRecord(json) && "secret" in json ? Redacted.make(marked.decode(json)) : content.decode(json))
}

/** A key, or a certificate, whose text may hold the key too. */
export const privatePem: Kind<Pem> = {
  resolve: must(PEM, isPem),
  conceal: (pem) => (!pem || Redacted.isRedacted(pem) ? pem : Redacted.make(pem)),
  holdsSecret: () => true,
  codec: pemCodec
}

export const certificates: Kind<Pem | ReadonlyArray<Pem>> = {
  resolve: must(`${PEM}, or an array of those`, (value) => [value ?? []].flat().every(isPem)),
  holdsSecret: (value) =>
    [value ?? []].flat().some((pem) => Redacted.isRedacted(pem) || pemText(pem).includes("PRIVATE KEY")),
  codec: Codec.either(Array.isArray, Codec.arrayOf(pemCodec), pemCodec)
}
