// Finds credentials in a text by the name of the field that holds them: in a query or a form, in JSON, or in multipart.
import { isCredentialField, isMaskedParameter } from "./names.js"
import { MASK } from "./secret.js"

/** A stretch of a text, up to but without `end`. */
export interface Span {
  readonly start: number
  readonly end: number
}

/** Where the value of a field is. */
export interface Field extends Span {
  readonly name: string
  readonly value: string
}

const NAME = String.raw`[\w.$%[\]-]{1,80}`

// Each gives what leads up to the value, the name within that, and the value.
const PARAMETER = new RegExp(String.raw`((?:^|[?&#"]|&amp;|\\u0026)(${NAME})=)(?=([^&#\s"<>\\]+))`, "g")
const JSON_STRING = new RegExp(String.raw`("(${NAME})"\s*:\s*")(?=([^"\\]*(?:\\.[^"\\]*)*))`, "g")
const JSON_NUMBER = new RegExp(String.raw`("(${NAME})"\s*:\s*)(?=(-?\d[\d.eE+-]*))`, "g")
const PART = new RegExp(String.raw`(; name="(${NAME})"\r\n\r\n)(?=([^\r]+))`, "g")

type Test = (name: string, value: string) => boolean

const find = (text: string, pattern: RegExp, isWanted: Test): Array<Field> => {
  const fields: Array<Field> = []
  for (const { 1: lead = "", 2: name = "", 3: value = "", index } of text.matchAll(pattern)) {
    const start = index + lead.length
    if (value !== "" && isWanted(name, value)) fields.push({ name, value, start, end: start + value.length })
  }
  return fields
}

/** The parameters that look like credentials, in a form or in the URLs of a text. */
export const findParameters = (text: string, isWanted: Test = isMaskedParameter): Array<Field> =>
  text.includes("=") ? find(text, PARAMETER, isWanted) : []

/** Those parameters, and the JSON fields and the parts whose names leave no doubt. */
export const findFields = (text: string, isWantedParameter: Test = isMaskedParameter): Array<Field> => [
  ...findParameters(text, isWantedParameter),
  ...[JSON_STRING, JSON_NUMBER, PART].flatMap((pattern) => find(text, pattern, isCredentialField))
]

/** In order, with those that overlap made one. */
export const mergeSpans = (spans: ReadonlyArray<Span>): Array<Span> => {
  const merged: Array<{ start: number; end: number }> = []
  for (const { start, end } of spans.toSorted((a, b) => a.start - b.start)) {
    const last = merged.at(-1)
    if (last !== undefined && start < last.end) last.end = Math.max(last.end, end)
    else merged.push({ start, end })
  }
  return merged
}

export const replaceSpans = (text: string, spans: ReadonlyArray<Span>, by: (span: Span) => string): string => {
  let result = ""
  let at = 0
  for (const span of mergeSpans(spans)) {
    result += text.slice(at, span.start) + by(span)
    at = span.end
  }
  return result + text.slice(at)
}

export const maskParameters = (text: string): string => replaceSpans(text, findParameters(text), () => MASK)

export const maskFields = (text: string): string => replaceSpans(text, findFields(text), () => MASK)

/** How much of a chunk's end is searched for a field that goes on in the next. */
const LONGEST_FIELD = 8192

const OPEN_FIELD = new RegExp(
  String.raw`[?&#"]?(${NAME})(?:=[^&#\s"<>\\]*|"\s*(?::\s*(?:"(?:[^"\\]|\\.?)*|[\d.-]*))?)$`,
  "y"
)

/** Where a credential's field begins whose value may go on after the text. The text's length if there is none. */
export const unfinishedField = (text: string): number => {
  const from = Math.max(0, text.length - LONGEST_FIELD)
  for (const { 1: name = "", index } of text.slice(from).matchAll(new RegExp(`(?:^|[?&#"])(${NAME})(?=[="])`, "g"))) {
    OPEN_FIELD.lastIndex = from + index
    if (isMaskedParameter(name) && OPEN_FIELD.test(text)) return from + index
  }
  return text.length
}
