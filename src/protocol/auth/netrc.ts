// The .netrc file of ftp(1), with curl's quoting. No message quotes it, since any word may be a password.
import { Fault } from "../fault.js"

export interface NetrcEntry {
  /** In lower case. Undefined for `default`. */
  readonly machine: string | undefined
  login?: string
  password?: string
}

interface Word {
  readonly text: string
  readonly isQuoted: boolean
}

const KEYWORD = /^(?:machine|default|login|user|password|account|macdef)$/i
const ESCAPES: Readonly<Record<string, string>> = { n: "\n", r: "\r", t: "\t" }

/** A word in quotes, a word with no quote at its start, or a quote that is never closed. */
const WORD = /"((?:[^"\\]|\\.)*)"|[^\s"][^ \t]*|"/gs

/** A line on which a terminal shows nothing. */
const BLANK = /^(?:[\s\p{Cf}\ufffd]|\x1b\[[\d;]*[mK])*$/u

/** Such a character may part two words or belong to one, and a wrong guess would give another entry's login. */
const flawOf = (word: string, keyword: string | undefined): string | undefined => {
  const advice = "remove it, or put the value that holds it in double quotes"
  if (word.includes("\x1b")) return `a terminal's colour code; ${advice}`
  if (/\s/.test(word))
    return "an unusual space, such as a no-break one; type a plain one, or put its value in double quotes"
  if (/[\p{Cc}\p{Cf}]/u.test(word)) return `an invisible character; ${advice}`
  // A login in a code page matters only to its own host, unless its odd byte is a space before the next keyword.
  const [, ...afterOddBytes] = word.split("\ufffd")
  const isLogin = keyword !== undefined && keyword !== "machine"
  const isUnreadable = afterOddBytes.some((rest) => !isLogin || KEYWORD.test(rest))
  return isUnreadable ? "bytes that are not UTF-8; save the file as UTF-8" : undefined
}

const wordOf = ([whole, quoted]: RegExpExecArray, line: number, keyword: string | undefined): Word => {
  if (whole === '"') throw new Fault("InvalidRequest", `line ${line} has a quote that is not closed`)
  const flaw = quoted === undefined ? flawOf(whole.trimEnd(), keyword) : undefined
  if (flaw !== undefined) throw new Fault("InvalidRequest", `line ${line} has ${flaw}`)
  const text = quoted?.replace(/\\(.)/gs, (_, char: string) => ESCAPES[char] ?? char) ?? whole.trimEnd()
  return { text, isQuoted: quoted !== undefined }
}

/** Each keyword in lower case with the word after it, leaving out comments, macros and words that are unknown. */
function* pairsOf(text: string): Generator<readonly [keyword: string, value: string]> {
  let keyword: string | undefined
  let isInMacro = false
  for (const [index, line] of text.split(/\r*\n|\r/).entries()) {
    if (isInMacro) {
      isInMacro = !BLANK.test(line)
      continue
    }
    let isFirst = true
    for (const match of line.matchAll(WORD)) {
      // On the line of its keyword, a value may start with "#".
      if (match[0].startsWith("#") && (keyword === undefined || isFirst)) break
      const word = wordOf(match, index + 1, keyword)
      const isKeyword = !word.isQuoted && KEYWORD.test(word.text)
      // A keyword that was left without a value must not swallow the start of the next entry.
      if (keyword !== undefined && isFirst && isKeyword) {
        yield [keyword, ""]
        keyword = undefined
      }
      isFirst = false
      if (keyword !== undefined) yield [keyword, word.text]
      keyword = keyword === undefined && isKeyword ? word.text.toLowerCase() : undefined
      if (keyword === "default") yield [keyword, ""]
      isInMacro = keyword === "macdef"
      if (keyword === "default" || isInMacro) keyword = undefined
      if (isInMacro) break
    }
  }
}

const hostKey = (host: string): string => host.toLowerCase().replace(/^\[|\]$|\.$/g, "")

/** Throws a Fault that names the line. */
export const parseNetrc = (text: string): Array<NetrcEntry> => {
  if (text.includes("\0")) throw new Fault("InvalidRequest", "it is not text; save it as UTF-8")
  const entries: Array<NetrcEntry> = []
  for (const [keyword, value] of pairsOf(text.replaceAll("\x1a", ""))) {
    const entry = entries.at(-1)
    const field = keyword === "password" ? "password" : "login"
    if (keyword === "machine") entries.push({ machine: hostKey(value) })
    else if (keyword === "default") entries.push({ machine: undefined })
    else if (entry === undefined || keyword === "account") continue
    else if (entry[field] === undefined) entry[field] = value
    else entries.push({ machine: entry.machine, [field]: value })
  }
  return entries
}

/** The first entry for the host, or else the default. With a `user`, only that user's entries count. */
export const findLogin = (
  entries: ReadonlyArray<NetrcEntry>,
  host: string,
  user: string | undefined,
  allowsDefault: boolean
): NetrcEntry | undefined => {
  const entryFor = (machine: string | undefined): NetrcEntry | undefined =>
    entries.find((entry) => entry.machine === machine && (user === undefined || (entry.login ?? user) === user))
  const found = entryFor(hostKey(host)) ?? (allowsDefault ? entryFor(undefined) : undefined)
  return found?.login || found?.password ? found : undefined
}
