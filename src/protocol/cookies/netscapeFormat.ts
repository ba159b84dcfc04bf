// The Netscape cookie file, as curl and browser exporters write it. A line is a comment, or seven fields between tabs:
//   domain, include subdomains, path, secure, expiry in seconds (0 for the session), name, value
// A domain after `#HttpOnly_` is no comment. The bytes of a cookie are kept as they are, whatever their charset.
import {
  byteStringToBytes,
  bytesToByteString,
  escapeHighBytes,
  fromByteString,
  toByteString
} from "../text/byteString.js"
import { decodeText } from "../text/charset.js"
import { trimBlanks } from "../http/fields.js"
import { canonicalDomain, cookieFlaw, LATEST_EXPIRY, type StoredCookie } from "./storedCookie.js"

const VERSION = 1
const HEADING = `# Netscape HTTP Cookie File\n# effect-requests cookie file, version ${VERSION}\n\n`
const VERSION_LINE = /^# effect-requests cookie file, version (\d{1,9})\b/
const HTTP_ONLY = "#HttpOnly_"
/** Stands above the lines that were copied from an earlier file without being understood. */
const COPIED_LINES = "# Lines that effect-requests skips, copied as they were:"
/** Files that were joined have a BOM where each began. */
const INDENT = /^[\xef\xbb\xbf \t]*(?:\xef\xbb\xbf|[ \t])/

/** Far more than any cookie file has. It bounds the memory that a file of another kind can take. */
export const MAX_INVALID_LINES = 100_000

export interface BadLine {
  /** Counted from 1. */
  readonly line: number
  /** A line may hold a secret, so this never quotes it. */
  readonly reason: string
}

/** Cookies that have expired are in neither list. */
export interface CookieFile {
  readonly cookies: ReadonlyArray<{ readonly line: number; readonly cookie: StoredCookie }>
  readonly invalid: ReadonlyArray<BadLine & { readonly text: string }>
}

const byteStringOf = (bytes: Uint8Array): string => {
  const raw = bytesToByteString(bytes)
  return /^(?:\xff\xfe|\xfe\xff)/.test(raw) ? toByteString(decodeText(bytes, "text/plain")) : raw
}

const flagOf = (text: string): boolean | undefined =>
  /^(?:true|false)$/i.test(text) ? text.toLowerCase() === "true" : undefined

/** For the session, exporters write 0, -1 or nothing. */
const expiryOf = (text: string): number | undefined => {
  if (/^(?:0+(?:\.0+)?|-1|)$/.test(text)) return Infinity
  return /^-?\d+(?:\.\d+)?$/.test(text) ? Math.min(Math.round(Number(text) * 1000), LATEST_EXPIRY) : undefined
}

/** curl saves a Path attribute as it came. It reads one without its quotes, and one that is not absolute as "/". */
const pathOf = (text: string): string => {
  const unquoted = text.startsWith('"') ? trimBlanks(text.slice(1).replace(/"$/, "")) : text
  return unquoted.startsWith("/") ? escapeHighBytes(unquoted) : "/"
}

const shapeFlaw = (line: string, count: number): string => {
  if (line.includes("\0")) return "it has NUL bytes; if the file is UTF-16, save it as UTF-8"
  if (/^[[{]/.test(line)) return "it looks like JSON; export the cookies in the Netscape format"
  if (/^set-cookie:/i.test(line)) return "it is a Set-Cookie header; give it to CookieJar.set with its URL"
  return `a cookie has 7 fields with tabs between them, and this line has ${count}`
}

const fromFields = (line: string, fields: ReadonlyArray<string>): StoredCookie | string => {
  // An editor that trims lines takes an empty value's tab with it.
  if (fields.length < 6) return shapeFlaw(line, fields.length)
  const [host = "", subdomains = "", path = "", https = "", expiry = "", name = ""] = fields
  const value = trimBlanks(fields.slice(6).join("\t"))

  if (/^".*"$/.test(host)) return "its fields are in quotes, as a spreadsheet saves them; remove the quotes"
  const domain = canonicalDomain(fromByteString(host) ?? "")
  if (domain === undefined) return "its first field is not a domain"
  const includeSubdomains = flagOf(subdomains)
  if (includeSubdomains === undefined) return "its second field, for subdomains, is not TRUE or FALSE"
  const secure = flagOf(https)
  if (secure === undefined) return "its fourth field, for Secure, is not TRUE or FALSE"
  const expiresAt = expiryOf(expiry)
  if (expiresAt === undefined) return "its fifth field, the expiry, is not a plain count of seconds since 1970"
  if (name === "" && value === "") return "it has neither a name nor a value"
  const httpOnly = line.startsWith(HTTP_ONLY)
  return { name, value, domain, includeSubdomains, path: pathOf(path), secure, httpOnly, expiresAt }
}

/** The cookie that a line spells, which may yet have a flaw, or why it spells none. */
const parseLine = (line: string): StoredCookie | string => {
  const unmarked = line.startsWith(HTTP_ONLY) ? line.slice(HTTP_ONLY.length) : line
  const fields = unmarked.split("\t").map((field) => trimBlanks(field))
  const exact = fromFields(line, fields)
  if (fields.length < 5 || (typeof exact !== "string" && cookieFlaw(exact) === undefined)) return exact
  // Failing that, read it as curl does: several tabs count as one, and the path may be left out.
  const filled = fields.filter((field) => field !== "")
  if (flagOf(filled[2] ?? "") !== undefined && flagOf(filled[3] ?? "") === undefined) filled.splice(2, 0, "/")
  const lenient = fromFields(line, filled)
  return typeof lenient === "string" ? exact : lenient
}

/** Gives a BadLine if the whole file is unusable: it is of a later version, or is no cookie file. */
export const parseCookieFile = (bytes: Uint8Array, now: number): CookieFile | BadLine => {
  const content = byteStringOf(bytes).replace(/\x1a$/, "")
  const cookies: Array<CookieFile["cookies"][number]> = []
  const invalid: Array<CookieFile["invalid"][number]> = []
  let isCookieFile = false
  const lines = /([^\r\n]*)(?:\r{0,2}\n|\r|$)/y
  for (let line = 1; lines.lastIndex < content.length && invalid.length <= MAX_INVALID_LINES; line++) {
    const text = (lines.exec(content)?.[1] ?? "").replace(INDENT, "")
    const version = Number(VERSION_LINE.exec(text)?.[1])
    if (version > VERSION) {
      return { line, reason: `the file has version ${version}, which needs a newer effect-requests` }
    }
    isCookieFile ||= text.startsWith(COPIED_LINES)
    if (text === "" || (text.startsWith("#") && !text.startsWith(HTTP_ONLY))) continue
    const cookie = parseLine(text)
    if (typeof cookie === "string") {
      invalid.push({ line, reason: cookie, text })
      continue
    }
    isCookieFile = true
    if (cookie.expiresAt <= now) continue
    const reason = cookieFlaw(cookie)
    if (reason === undefined) cookies.push({ line, cookie })
    else invalid.push({ line, reason, text })
  }
  const [first] = invalid
  if (first === undefined || (isCookieFile && invalid.length <= MAX_INVALID_LINES)) return { cookies, invalid }
  const extent = isCookieFile ? `Over ${MAX_INVALID_LINES} lines are not cookies` : "No line of the file is a cookie"
  return { line: first.line, reason: `${first.reason}. ${extent}` }
}

const lineOf = (cookie: StoredCookie): string => {
  const { name, value, domain, includeSubdomains, path, secure, httpOnly, expiresAt } = cookie
  const host = `${httpOnly ? HTTP_ONLY : ""}${includeSubdomains ? "." : ""}${domain}`
  const seconds = expiresAt === Infinity ? 0 : Math.ceil(expiresAt / 1000)
  return `${[host, includeSubdomains ? "TRUE" : "FALSE", path, secure ? "TRUE" : "FALSE", seconds, name, value].join("\t")}\n`
}

/** The copied lines come first: to a program that does read them, a cookie that was set since then replaces them. */
export const formatCookieFile = (
  cookies: ReadonlyArray<StoredCookie>,
  copied: ReadonlyArray<string> = []
): Uint8Array => {
  const above = copied.length === 0 ? "" : `${COPIED_LINES}\n${copied.join("\n")}\n\n`
  return byteStringToBytes(HEADING + above + cookies.map(lineOf).join(""))
}
