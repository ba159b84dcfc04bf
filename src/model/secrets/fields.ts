// Finds credentials in a text by the name of the field that holds them: in a query or a form, in JSON, or in multipart.
import { fromByteString } from "../../protocol/text/byteString.js"
import { percentDecode } from "../../protocol/url/url.js"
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

/** `lead` matches up to the value, with the name as its group. `value` is tried there, with the value as its group. */
interface Syntax {
  readonly lead: RegExp
  readonly value: RegExp
}

const PARAMETER: Syntax = {
  lead: new RegExp(String.raw`(?:^|[?&#"]|&amp;|\\u0026)(${NAME})=`, "g"),
  // Punctuation at the end belongs to the text around it, as in `session=; Max-Age=0`.
  value: /([^&#\s"<>\\]+)(?<![;,'])/y
}

/** A number of up to three digits is a flag or a count. */
const JSON_MEMBER: Syntax = {
  lead: new RegExp(String.raw`"(${NAME})"\s*:\s*`, "g"),
  value: /"([^"\\]*(?:\\.[^"\\]*)*)|(-?\d{4}[\d.eE+-]*)/y
}

const PART: Syntax = { lead: new RegExp(String.raw`; name="(${NAME})"\r\n\r\n`, "g"), value: /([^\r]+)/y }

/** It is asked about the name alone first, and then about the name with its value. */
export type FieldTest = (name: string, value?: string) => boolean

const find = (text: string, { lead, value: valuePattern }: Syntax, isWanted: FieldTest): Array<Field> => {
  const fields: Array<Field> = []
  lead.lastIndex = 0
  for (let match = lead.exec(text); match !== null; match = lead.exec(text)) {
    const name = match[1] ?? ""
    if (!isWanted(name)) continue
    valuePattern.lastIndex = lead.lastIndex
    const found = valuePattern.exec(text)
    const value = found?.[1] ?? found?.[2] ?? ""
    if (value === "") continue
    const end = (lead.lastIndex = valuePattern.lastIndex)
    if (isWanted(name, value)) fields.push({ name, value, start: end - value.length, end })
  }
  return fields
}

/** The parameters that look like credentials, in a form or in the URLs of a text. */
export const findParameters = (text: string, isWanted: FieldTest = isMaskedParameter): Array<Field> =>
  text.includes("=") ? find(text, PARAMETER, isWanted) : []

/** Those parameters, and the JSON members and the parts whose names leave no doubt. */
export const findFields = (text: string, isWantedParameter: FieldTest = isMaskedParameter): Array<Field> => [
  ...findParameters(text, isWantedParameter),
  ...find(text, JSON_MEMBER, isCredentialField),
  ...find(text, PART, isCredentialField)
]

const unescapeJson = (text: string): string => {
  try {
    return JSON.parse(`"${text}"`) as string
  } catch {
    return text
  }
}

/** What a field's value may stand for, from its bytes. */
export const decodings = (byteString: string): Array<string> => {
  const value = fromByteString(byteString) ?? byteString
  return [value, unescapeJson(value), percentDecode(value), percentDecode(value.replaceAll("+", " "))]
}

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

/** Spans that overlap are replaced as one. */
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
