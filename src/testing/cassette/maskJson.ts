// Masks parts of JSON token by token, so that it still parses. The text may be cut short, or be one of the formats that
// hold several JSON values, such as NDJSON and server-sent events.
import { replaceSpans, type Span } from "../../model/secrets/fields.js"
import { MASK } from "../../model/secrets/secret.js"

export const QUOTED_MASK = `"${MASK}"`

/** A string, the start of an object or a list, or a word such as a number. */
const TOKEN = /"([^"\\\n]*(?:\\.[^"\\\n]*)*)"?|[{[]|[^\s"{}[\],:]+/g
const ESCAPE = /\\(?:u[\da-f]{4}|.)/gi
const NUMBER = /^-?\d+(?:\.\d+)?(?:e[+-]?\d+)?$/i
const LITERAL = /^(?:true|false|null)$/

/** Servers often send JSON under another type, so its start counts too. */
export const holdsJson = (text: string, contentType: string | undefined): boolean =>
  /json|event-stream/i.test(contentType ?? "") || /^(?:\xef\xbb\xbf)?\s*(?:\{\s*"|\[\s*[\d"{[-])/.test(text)

const parses = (text: string): boolean => {
  try {
    JSON.parse(text)
    return true
  } catch {
    return false
  }
}

/** The parts of the spans that lie in a stretch of the text, counted from its start. */
const clip = (spans: ReadonlyArray<Span>, from: number, length: number): Array<Span> =>
  spans
    .map(({ start, end }) => ({ start: Math.max(0, start - from), end: Math.min(length, end - from) }))
    .filter(({ start, end }) => start < end)

/** Half an escape is no JSON, so a span that starts or ends inside one takes it whole. */
const widenToEscapes = (content: string, spans: ReadonlyArray<Span>): Array<Span> => {
  const around = new Map<number, Span>()
  for (const { 0: escape, index } of content.matchAll(ESCAPE)) {
    const span = { start: index, end: index + escape.length }
    for (let at = span.start + 1; at < span.end; at++) around.set(at, span)
  }
  return spans.map(({ start, end }) => ({ start: around.get(start)?.start ?? start, end: around.get(end)?.end ?? end }))
}

/** Whether a span is a field's number in JSON that a string holds. */
const isNestedNumber = (content: string, { start, end }: Span): boolean =>
  NUMBER.test(content.slice(start, end)) &&
  /\\": ?$/.test(content.slice(Math.max(0, start - 4), start)) &&
  /[,}]/.test(content.charAt(end))

/**
 * `spans` are in order and apart. A request is only matched, so any value in it becomes a mask in quotes. A response is
 * decoded, so its values keep their types and its keys stay apart: a number becomes 0, and a second key `<redacted>2`.
 */
export const maskJson = (text: string, spans: ReadonlyArray<Span>, side: "request" | "response"): string => {
  const keysByMask = new Map<string, Array<string>>()

  const maskString = (content: string, parts: ReadonlyArray<Span>, isKey: boolean): string => {
    const masked = replaceSpans(content, widenToEscapes(content, parts), (span) =>
      side === "response" && isNestedNumber(content, span) ? "0" : MASK
    )
    if (!isKey || side === "request") return masked
    const keys = keysByMask.get(masked) ?? []
    if (!keys.includes(content)) keysByMask.set(masked, [...keys, content])
    const rank = keys.includes(content) ? keys.indexOf(content) : keys.length
    return rank === 0 ? masked : `${masked}${rank + 1}`
  }

  const maskWord = (word: string, parts: ReadonlyArray<Span>): string => {
    if (!NUMBER.test(word) && !LITERAL.test(word)) return replaceSpans(word, parts, () => MASK)
    if (side === "request") return QUOTED_MASK
    return LITERAL.test(word) ? word : "0"
  }

  let result = ""
  let copied = 0
  const replace = (start: number, end: number, by: string): void => {
    result += text.slice(copied, start) + by
    copied = end
  }

  let first = 0
  for (const { 0: token, 1: content, index } of text.matchAll(TOKEN)) {
    const end = index + token.length
    while ((spans[first]?.end ?? Infinity) <= index) first++
    const span = spans[first]
    if (span === undefined) break
    if (span.start >= end || index < copied) continue
    let last = first
    while ((spans[last]?.start ?? Infinity) < end) last++
    const touching = spans.slice(first, last)

    if (content !== undefined) {
      const isKey = /^\s*:/.test(text.slice(end, end + 16))
      const masked = maskString(content, clip(touching, index + 1, content.length), isKey)
      replace(index + 1, index + 1 + content.length, masked)
    } else if (token !== "{" && token !== "[") {
      replace(index, end, maskWord(token, clip(touching, index, token.length)))
    } else if (span.start === index && parses(text.slice(index, span.end))) {
      replace(index, span.end, QUOTED_MASK)
    }
  }
  return result + text.slice(copied)
}
