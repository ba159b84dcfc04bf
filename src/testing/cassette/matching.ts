// Finds a request among the recordings. Each is compared as one key, in which a mask stands for any one value.
import { MASK } from "../../model/secrets/secret.js"
import { isUtf8, toLatin1, utf8Text } from "../../protocol/bytes.js"
import { quote } from "../../protocol/fault.js"
import { QUOTED_MASK } from "./maskJson.js"

/** What a request is matched by. Secrets in it may be masked. */
export interface Matched {
  readonly method: string
  readonly url: string
  /** As text. A body that is not UTF-8 has one character for each byte. */
  readonly body: string
}

export const bodyText = (bytes: Uint8Array): string => (isUtf8(bytes) ? utf8Text(bytes) : toLatin1(bytes))

export const defaultKey = ({ method, url, body }: Matched): string => `${method} ${url}\n${body}`

/** What ends a value in a URL, a form or JSON. A mask never stands for more than one. */
const SEPARATOR = /[&/?"\n]/

/** A mask in quotes stands for a number or a boolean too. */
const JSON_VALUE = /"[^&/?"\n]*"|[\w.+-]+/y

const MASKS = new RegExp(`(${QUOTED_MASK}|${MASK})`)

/** Where the value ends for which a mask stands, or -1. `literal` is the recorded text that follows the mask. */
const endOfValue = (given: string, at: number, mask: string, literal: string, isLast: boolean): number => {
  if (mask === QUOTED_MASK) {
    JSON_VALUE.lastIndex = at
    return JSON_VALUE.test(given) ? JSON_VALUE.lastIndex : -1
  }
  const end = isLast ? given.length - literal.length : given.indexOf(literal, at)
  return end < at || SEPARATOR.test(given.slice(at, end)) ? -1 : end
}

export const fitsKey = (recorded: string, given: string): boolean => {
  if (recorded === given) return true
  const [first = "", ...rest] = recorded.split(MASKS)
  if (!given.startsWith(first)) return false
  let at = first.length
  for (let index = 0; index < rest.length; index += 2) {
    const [mask = "", literal = ""] = rest.slice(index, index + 2)
    const end = endOfValue(given, at, mask, literal, index === rest.length - 2)
    if (end === -1 || !given.startsWith(literal, end)) return false
    at = end + literal.length
  }
  return at === given.length
}

const wordsOf = (text: string): Set<string> => new Set(text.slice(0, 16 * 1024).split(/[^\p{L}\p{N}]+/u))

const overlap = (a: string, b: string): number => {
  const [first, second] = [wordsOf(a), wordsOf(b)]
  return [...first].filter((word) => second.has(word)).length / Math.max(first.size, second.size)
}

const pathOf = (url: string): string => url.replace(/^[^/]*\/\/[^/]*|\?.*$/g, "")

/** Higher is nearer. The path counts most, as it says which endpoint was meant. */
export const nearness = (a: Matched, b: Matched): number =>
  4 * overlap(pathOf(a.url), pathOf(b.url)) +
  2 * overlap(a.url, b.url) +
  Number(a.method === b.method) +
  overlap(a.body, b.body)

/** Shows the place at which two keys part. */
export const firstDifference = (recorded: string, given: string): string => {
  let at = 0
  while (at < recorded.length && recorded[at] === given[at]) at++
  const around = (key: string): string => quote(key.slice(Math.max(0, at - 40), at + 40))
  return `\n  recorded: ${around(recorded)}\n  this one: ${around(given)}`
}
