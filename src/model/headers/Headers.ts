import { headersFrom } from "./headersValue.js"
import type { Secret } from "../secrets/secret.js"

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

/** Builds headers from a record or pairs. */
export const make = (input: Input = []): Headers => headersFrom(input)
