// Checks of what a caller gives, for settings and for the options of every other function.
import { type TimeSpan, toMillis } from "../../effect/time.js"
import { Fault, quote } from "../../protocol/fault.js"

export const isRecord = (value: unknown): value is Readonly<Record<string, unknown>> =>
  typeof value === "object" && value !== null && !Array.isArray(value)

export const invalid = (name: string, expected: string): Fault =>
  new Fault("InvalidRequest", `${name} must be ${expected}`)

/** Throws a Fault that names the setting. */
export const millisOf = (name: string, input: TimeSpan | undefined, fallback: number): number => {
  if (input === undefined) return fallback
  const millis = toMillis(input)
  if (millis === undefined) throw invalid(name, `a duration such as "5 seconds"`)
  return millis
}

/** Throws a Fault that names the setting. */
export const countOf = (name: string, value: number | undefined, least: number, fallback: number): number => {
  if (value === undefined) return fallback
  if (typeof value === "number" && value >= least && (Number.isInteger(value) || value === Infinity)) return value
  throw invalid(
    name,
    `a whole number from ${least} up, not ${typeof value === "object" && value !== null ? "an object" : String(value)}`
  )
}

/** The first choice is the default. Throws a Fault that names the setting. */
export const oneOf = <A>(name: string, value: A | undefined, allowed: readonly [A, ...Array<A>]): A => {
  if (value === undefined) return allowed[0]
  if (allowed.includes(value)) return value
  throw invalid(name, `one of ${allowed.map((choice) => JSON.stringify(choice)).join(", ")}`)
}

/** Throws a Fault if an option is not among those known, since a misspelt one would do nothing in silence. */
export const onlyOptions = <A extends object>(owner: string, given: A, known: ReadonlyArray<keyof A>): void => {
  if (typeof given !== "object" || given === null) throw invalid(`the options of ${owner}`, "an object")
  const unknown = (Object.keys(given) as Array<keyof A>).find(
    (name) => !known.includes(name) && given[name] !== undefined
  )
  if (unknown === undefined) return
  throw new Fault("InvalidRequest", `${owner} has no option ${quote(String(unknown))}; it has ${known.join(", ")}`)
}
