// The Netscape cookie file, as curl and browser exporters write it. A line is a comment, or seven fields between tabs:
//   domain, include subdomains, path, secure, expiry in seconds (0 for the session), name, value
// A domain after `#HttpOnly_` is no comment. The bytes of a cookie are kept as they are, whatever their charset.
import { byteTextToBytes, bytesToByteText, escapeHighBytes, fromByteText, toByteText } from "../text/byteText.js"
import { decodeText } from "../text/charset.js"
import { trimBlanks } from "../http/fields.js"
import { canonicalDomain, cookieFlaw, LATEST_EXPIRY, type StoredCookie } from "./storedCookie.js"

const VERSION = 1
const HEADING = `# Netscape HTTP Cookie File\n# effect-requests cookie file, version ${VERSION}\n\n`
const VERSION_LINE = /^# effect-requests cookie file, version (\d{1,9})\b/
const HTTP_ONLY = "#HttpOnly_"
const UTF8_BOM = /^(?:\xef\xbb\xbf)+/

/** A line may hold a secret, so the flaw never quotes it. */
export interface BadLine {
  readonly line: number
  readonly flaw: string
}

const byteTextOf = (bytes: Uint8Array): string => {
  const raw = bytesToByteText(bytes)
  return /^(?:\xff\xfe|\xfe\xff)/.test(raw) ? toByteText(decodeText(bytes, "text/plain")) : raw
}

const flagOf = (text: string): boolean | undefined =>
  /^(?:true|false)$/i.test(text) ? text.toLowerCase() === "true" : undefined

/** For the session, exporters write 0, -1 or nothing. */
const expiryOf = (text: string): number | undefined => {
  if (/^(?:0+(?:\.0+)?|-1|)$/.test(text)) return Infinity
  return /^-?\d+(?:\.\d+)?$/.test(text) ? Math.min(Math.round(Number(text) * 1000), LATEST_EXPIRY) : undefined
}

const shapeFlaw = (line: string, count: number): string => {
  if (line.includes("\0")) return "it has NUL bytes; if the file is UTF-16, save it as UTF-8"
  if (/^[[{]/.test(line)) return "it looks like JSON; export the cookies in the Netscape format"
  return `a cookie has 7 fields with tabs between them, and this line has ${count}`
}

const parseCookie = (line: string): StoredCookie | string => {
  const httpOnly = line.startsWith(HTTP_ONLY)
  const fields = (httpOnly ? line.slice(HTTP_ONLY.length) : line).split("\t").map((field) => trimBlanks(field))
  while (fields.length > 7 && fields.at(-1) === "") fields.pop()
  // An editor that trims lines takes an empty value's tab with it.
  if (fields.length !== 6 && fields.length !== 7) return shapeFlaw(line, fields.length)
  const [host = "", subdomains = "", path = "", https = "", expiry = "", name = "", value = ""] = fields

  if (host.startsWith('"')) return "its fields are in quotes, as a spreadsheet saves them; remove the quotes"
  const domain = canonicalDomain(fromByteText(host) ?? "")
  if (domain === undefined) return "its first field is not a domain"
  const includeSubdomains = flagOf(subdomains)
  if (includeSubdomains === undefined) return "its second field, for subdomains, is not TRUE or FALSE"
  const secure = flagOf(https)
  if (secure === undefined) return "its fourth field, for Secure, is not TRUE or FALSE"
  const expiresAt = expiryOf(expiry)
  if (expiresAt === undefined) return "its fifth field, the expiry, is not a plain count of seconds since 1970"
  if (name === "" && value === "") return "it has neither a name nor a value"
  const cookie = { name, value, domain, includeSubdomains, path: escapeHighBytes(path), secure, httpOnly, expiresAt }
  return cookieFlaw(cookie) ?? cookie
}

export const parseCookieFile = (bytes: Uint8Array): Array<StoredCookie> | BadLine => {
  const text = byteTextOf(bytes).replace(/\x1a$/, "")
  const cookies: Array<StoredCookie> = []
  const lines = /([^\r\n]*)(?:\r{0,2}\n|\r|$)/y
  for (let number = 1; lines.lastIndex < text.length; number++) {
    // Files that were joined have a BOM where each began.
    const line = (lines.exec(text)?.[1] ?? "").replace(UTF8_BOM, "").replace(/^[ \t]+/, "")
    const version = Number(VERSION_LINE.exec(line)?.[1])
    if (version > VERSION) {
      return { line: number, flaw: `the file has version ${version}, which needs a newer effect-requests` }
    }
    if (line === "" || (line.startsWith("#") && !line.startsWith(HTTP_ONLY))) continue
    const cookie = parseCookie(line)
    if (typeof cookie === "string") return { line: number, flaw: cookie }
    cookies.push(cookie)
  }
  return cookies
}

const lineOf = (cookie: StoredCookie): string => {
  const { name, value, domain, includeSubdomains, path, secure, httpOnly, expiresAt } = cookie
  const host = `${httpOnly ? HTTP_ONLY : ""}${includeSubdomains ? "." : ""}${domain}`
  const seconds = expiresAt === Infinity ? 0 : Math.ceil(expiresAt / 1000)
  return `${[host, includeSubdomains ? "TRUE" : "FALSE", path, secure ? "TRUE" : "FALSE", seconds, name, value].join("\t")}\n`
}

export const formatCookieFile = (cookies: ReadonlyArray<StoredCookie>): Uint8Array =>
  byteTextToBytes(HEADING + cookies.map(lineOf).join(""))
