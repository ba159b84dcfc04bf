import * as Redacted from "effect/Redacted"
import { encodeQueryText } from "../protocol/url.js"
import { reveal, type Secret } from "./secret.js"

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

export const entriesOf = <A>(
  input: Readonly<Record<string, A>> | Iterable<readonly [string, A]>
): Iterable<readonly [string, A]> => (Symbol.iterator in input ? input : Object.entries(input))

export const encodeParams = (params: Params): EncodedParams => {
  const pairs: Array<string> = []
  const names: Array<string> = []
  const secrets: Array<Redacted.Redacted<string>> = []
  let problem: string | undefined
  for (const [name, given] of entriesOf(params)) {
    names.push(name)
    for (const value of (Array.isArray(given) ? given : [given]) as ReadonlyArray<ParamValue>) {
      if (value === undefined || value === null) continue
      if (Redacted.isRedacted(value)) secrets.push(value)
      else if (typeof value === "object") problem = `the parameter ${name} is an object; turn it into text first`
      pairs.push(`${encodeQueryText(String(name))}=${encodeQueryText(reveal(value as Secret))}`)
    }
  }
  return { text: pairs.join("&"), names, secrets, problem }
}
