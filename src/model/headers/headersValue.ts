import * as Redacted from "effect/Redacted"
import { fieldPairs, type Fields, fieldValue, isNamed, trimBlanks, withoutFields } from "../../protocol/http/fields.js"
import { entriesOf, flawOfValue, isName } from "../params.js"
import { Printable } from "../printable.js"
import { maskParameters } from "../secrets/fields.js"
import { isMaskedHeader, isSecretHeader } from "../secrets/names.js"
import { MASK, reveal, type Secret } from "../secrets/secret.js"

/** Immutable header fields. Lookups ignore case; iterating gives every line in its own order and case. */
export interface Headers extends Iterable<readonly [name: string, value: string]> {
  /** The value, with repeats joined by a comma. */
  get(name: string): string | undefined
  /** Each value by itself, as Set-Cookie needs. */
  getAll(name: string): ReadonlyArray<string>
  has(name: string): boolean
  /** Whether it is a secret, which stays with its origin: a header such as Authorization, or one given as `Redacted`. */
  isSecret(name: string): boolean
}

type Value = Secret | number | null | undefined

/** A record or pairs. An array repeats the name, and null and undefined are left out. */
export type Input =
  | Readonly<Record<string, Value | ReadonlyArray<Value>>>
  | Iterable<readonly [name: string, value: Value | ReadonlyArray<Value>]>

const NONE: ReadonlyArray<string> = []

export class HeadersValue extends Printable implements Headers {
  constructor(
    readonly fields: Fields,
    /** Lower-cased names whose values were given as Redacted. */
    readonly marked: ReadonlyArray<string> = NONE,
    /** What was wrong with the input that it was made from. Whoever puts it on a request passes this on. */
    readonly problem?: string
  ) {
    super()
  }

  get(name: string): string | undefined {
    return fieldValue(this.fields, String(name).toLowerCase())
  }

  getAll(name: string): ReadonlyArray<string> {
    const lowerName = String(name).toLowerCase()
    return this.fields.filter((_, at) => at % 2 === 1 && isNamed(this.fields[at - 1] as string, lowerName))
  }

  has(name: string): boolean {
    return this.get(name) !== undefined
  }

  isSecret(name: string): boolean {
    const lowerName = String(name).toLowerCase()
    return isSecretHeader(lowerName) || this.marked.includes(lowerName)
  }

  [Symbol.iterator](): IterableIterator<[name: string, value: string]> {
    return fieldPairs(this.fields)[Symbol.iterator]()
  }

  toJSON(): Record<string, string> {
    const shown = (name: string): string =>
      this.isSecret(name) || isMaskedHeader(name) ? MASK : maskParameters(this.get(name) ?? "")
    return Object.fromEntries(Array.from(this, ([name]) => [name, shown(name)]))
  }
}

export const NO_HEADERS: HeadersValue = new HeadersValue(NONE)

const WRONG_NAME = "the name of a header must be a string; Request.setHeaders takes a record"

export const headersFrom = (input: Input): HeadersValue => {
  if (input instanceof HeadersValue) return input
  const fields: Array<string> = []
  let marked = NONE
  const entries = entriesOf(input)
  let problem = entries
    ? undefined
    : `headers must be a record such as { Accept: "text/html" }, or pairs of name and value`
  for (const [name, given] of entries ?? []) {
    if (!isName(name)) {
      problem = WRONG_NAME
      continue
    }
    for (const value of (Array.isArray(given) ? given : [given]) as ReadonlyArray<Secret | null | undefined>) {
      if (value === undefined || value === null) continue
      const flaw = flawOfValue(value)
      if (flaw !== undefined) {
        problem = `the header ${name} ${flaw}`
        continue
      }
      if (Redacted.isRedacted(value)) marked = [...marked, String(name).toLowerCase()]
      fields.push(String(name), trimBlanks(reveal(value)))
    }
  }
  return new HeadersValue(fields, marked, problem)
}

/** The flat field list behind a Headers value. */
export const fieldsOf = (headers: Headers): Fields => headersFrom(headers).fields

export const dropHeaders = (headers: Headers, isDropped: (lowerName: string) => boolean): HeadersValue => {
  const { fields, marked } = headersFrom(headers)
  return new HeadersValue(withoutFields(fields, isDropped), marked)
}

/** `base` with every name that `over` has replaced. */
export const mergeHeaders = (base: Headers, over: Input): HeadersValue => {
  const first = headersFrom(base)
  const second = headersFrom(over)
  if (first.fields.length === 0) return second
  if (second.fields.length === 0) return first
  const fields = withoutFields(first.fields, (name) => fieldValue(second.fields, name) !== undefined)
  const marked = second.marked.length === 0 ? first.marked : [...first.marked, ...second.marked]
  return new HeadersValue(fields.concat(second.fields), marked)
}

/** For a header of ours that is known to be absent. It is much cheaper than a merge. */
export const appendHeader = (headers: Headers, name: string, value: string): HeadersValue => {
  const { fields, marked } = headersFrom(headers)
  return new HeadersValue([...fields, name, value], marked)
}
