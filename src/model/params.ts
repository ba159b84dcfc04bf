import * as Redacted from "effect/Redacted"
import { encodeQueryText } from "../protocol/url/url.js"
import { reveal, type Secret } from "./secrets/secret.js"

type ParamValue = Secret | number | bigint | boolean | null | undefined

/** Query or form parameters: a record or pairs. An array repeats the name; null and undefined are left out. */
export type Params =
  | Readonly<Record<string, ParamValue | ReadonlyArray<ParamValue>>>
  | Iterable<readonly [name: string, value: ParamValue | ReadonlyArray<ParamValue>]>

export interface EncodedParams {
  readonly text: string
  readonly names: ReadonlyArray<string>
  readonly secrets: ReadonlyArray<Redacted.Redacted<string>>
  /** Why they cannot be sent, if so. */
  readonly problem: string | undefined
}

/** Undefined if it is neither a record nor pairs. A Blob or a Promise has no keys, and must not pass for an empty record. */
export const entriesOf = <A>(
  input: Readonly<Record<string, A>> | Iterable<readonly [string, A]>
): ReadonlyArray<readonly [string, A]> | undefined => {
  if (typeof input !== "object" || input === null) return undefined
  if (Array.isArray(input)) return input.every(Array.isArray) ? (input as Array<[string, A]>) : undefined
  if (!(Symbol.iterator in input)) return Symbol.toStringTag in input ? undefined : Object.entries(input)
  const pairs: Array<readonly [string, A]> = []
  for (const pair of input) {
    if (!Array.isArray(pair)) return undefined
    pairs.push(pair)
  }
  return pairs
}

/** Why a header's or a parameter's value has no text of its own to send, if so. */
export const flawOfValue = (value: unknown): string | undefined => {
  // An environment variable that is not set must not go out as "undefined".
  if (Redacted.isRedacted(value))
    return (Redacted.value(value) ?? undefined) === undefined ? "is a Redacted with no value" : undefined
  const type = typeof value
  return type === "object" || type === "function" || type === "symbol"
    ? "is an object; turn it into text first"
    : undefined
}

export const isName = (name: unknown): boolean => typeof name === "string" || typeof name === "number"

export const encodeParams = (params: Params): EncodedParams => {
  const pairs: Array<string> = []
  const names: Array<string> = []
  const secrets: Array<Redacted.Redacted<string>> = []
  const entries = entriesOf(params)
  let problem = entries ? undefined : "parameters must be a record such as { page: 2 }, or pairs of name and value"
  for (const [name, given] of entries ?? []) {
    if (!isName(name)) {
      problem = "the name of a parameter must be a string"
      continue
    }
    names.push(name)
    for (const value of (Array.isArray(given) ? given : [given]) as ReadonlyArray<ParamValue>) {
      if (value === undefined || value === null) continue
      const flaw = flawOfValue(value)
      if (flaw !== undefined) {
        problem = `the parameter ${name} ${flaw}`
        continue
      }
      if (Redacted.isRedacted(value)) secrets.push(value)
      pairs.push(`${encodeQueryText(String(name))}=${encodeQueryText(reveal(value as Secret))}`)
    }
  }
  return { text: pairs.join("&"), names, secrets, problem }
}
