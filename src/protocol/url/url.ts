// Hosts follow the WHATWG URL standard (IDNA, IP forms). Paths and queries follow RFC 3986 and are changed as little
// as possible, because servers sign the exact bytes: existing escapes stay, and only what cannot be sent is escaped.
import { utf8Text } from "../bytes.js"
import { BoundedMap } from "../boundedMap.js"
import { escapeHighBytes } from "../text/byteString.js"
import { Fault, quote } from "../fault.js"
import { trimBlanks } from "../http/fields.js"

export type Scheme = "http" | "https" | "ftp" | "ftps"

interface Origin {
  readonly scheme: Scheme
  /** ASCII, and without brackets. */
  readonly host: string
  readonly port: number
  /** The value of a Host header. */
  readonly authority: string
  readonly origin: string
}

export interface Target extends Origin {
  /** Path and query, as sent. */
  readonly path: string
  readonly href: string
}

const DEFAULT_PORTS: Readonly<Record<Scheme, number>> = { http: 80, https: 443, ftp: 21, ftps: 990 }
const ABSOLUTE = /^([a-z][a-z\d+.-]*:\/\/[^/?#]*)([^#]*)(.*)$/is
const MUST_ESCAPE = /[^\x21\x23-\x3b\x3d\x3f-\x5f\x61-\x7e]+/g
const NEEDS_NORMALIZING = /[^\x21\x23-\x3b\x3d\x3f-\x5f\x61-\x7e]|\/\./
const origins = new BoundedMap<string, Origin>(256)

export const hasScheme = (url: string): boolean => /^[a-z][a-z\d+.-]*:\/\//i.test(url)

export const isHttp = (target: Target): boolean => target.scheme === "http" || target.scheme === "https"

export const isFtpUrl = (url: string): boolean => /^ftps?:/i.test(url)

export const hostAndPort = (host: string, port: number): string => `${host.includes(":") ? `[${host}]` : host}:${port}`

/** Splits `host[:port]`, giving an ASCII host without brackets. */
export const parseAuthority = (authority: string): { readonly host: string; readonly port: number | undefined } => {
  const [, name, digits] = /^(\[[^\]]*\]|[^:\\@\s]+)(?::(\d*))?$/.exec(authority) ?? []
  if (name === undefined || !URL.canParse(`http://${name}`)) {
    throw new Fault("InvalidUrl", "the URL has no valid host and port (an IPv6 address goes in brackets)")
  }
  const port = digits ? Number(digits) : undefined
  if (port !== undefined && (port < 1 || port > 65535)) {
    throw new Fault("InvalidUrl", `the port ${port} is not between 1 and 65535`)
  }
  return { host: new URL(`http://${name}`).hostname.replace(/^\[|\]$/g, ""), port }
}

const parseOrigin = (prefix: string): Origin => {
  const colon = prefix.indexOf(":")
  const name = prefix.slice(0, colon).toLowerCase()
  if (!Object.hasOwn(DEFAULT_PORTS, name)) {
    throw new Fault("InvalidUrl", `the scheme ${quote(name)} is not supported; use http, https, ftp or ftps`)
  }
  const scheme = name as Scheme
  const { host, port = DEFAULT_PORTS[scheme] } = parseAuthority(prefix.slice(colon + 3))
  const full = hostAndPort(host, port)
  const authority = port === DEFAULT_PORTS[scheme] ? full.slice(0, full.lastIndexOf(":")) : full
  const origin = { scheme, host, port, authority, origin: `${scheme}://${authority}` }
  origins.set(prefix, origin)
  return origin
}

const removeDotSegments = (path: string): string => {
  const segments = path.split("/").slice(1)
  const kept: Array<string> = []
  for (const segment of segments) {
    if (segment === "..") kept.pop()
    else if (segment !== ".") kept.push(segment)
  }
  if (segments.at(-1) === "." || segments.at(-1) === "..") kept.push("")
  return `/${kept.join("/")}`
}

/** Splits text before the first `mark`; the second part keeps the mark. */
export const splitAt = (text: string, mark: string): readonly [string, string] => {
  const at = text.indexOf(mark)
  return at === -1 ? [text, ""] : [text.slice(0, at), text.slice(at)]
}

const normalizePath = (written: string): string => {
  const rooted = written.startsWith("/") ? written : `/${written}`
  if (!NEEDS_NORMALIZING.test(rooted)) return rooted
  if (/[\r\n\0]/.test(rooted)) throw new Fault("InvalidUrl", "the URL has a line break or a NUL in it")
  const [path, query] = splitAt(rooted, "?")
  return (removeDotSegments(path) + query).replace(MUST_ESCAPE, (run) => encodeURIComponent(run.toWellFormed()))
}

/** Parses an absolute URL whose credentials have been taken out. */
export const parseTarget = (url: string): Target => {
  const parts = ABSOLUTE.exec(url)
  if (parts === null) {
    throw new Fault("InvalidUrl", "the URL has no scheme; start it with http://, https:// or ftp://, or set a baseUrl")
  }
  const prefix = parts[1] as string
  // Read literally, `http://user:/secret@host` would send the password to a host named "user".
  if (prefix.endsWith(":") && url.includes("@")) {
    throw new Fault("InvalidUrl", "a /, ? or # in the URL's password must be percent-encoded")
  }
  const { scheme, host, port, authority, origin } = origins.get(prefix) ?? parseOrigin(prefix)
  const path = normalizePath(parts[2] as string)
  return { scheme, host, port, authority, origin, path, href: origin + path + (parts[3] as string) }
}

/** Decodes valid escapes as UTF-8 and leaves a lone `%` alone. */
export const percentDecode = (text: string): string =>
  text.replace(/(?:%[\da-f]{2})+/gi, (run) =>
    utf8Text(Uint8Array.from(run.slice(1).split("%"), (hex) => parseInt(hex, 16)))
  )

export interface UrlCredentials {
  readonly url: string
  readonly user: string
  readonly password: string
}

/** Takes `user:password@` out of a URL, if it has one. */
export const takeCredentials = (url: string): UrlCredentials | undefined => {
  const parts = url.includes("@") ? /^((?:[a-z][a-z\d+.-]*:)?\/\/)([^/?#\\]*)@(.*)$/is.exec(url) : null
  if (parts === null) return undefined
  const [, start = "", userinfo = "", rest = ""] = parts
  const [user, password] = splitAt(userinfo, ":")
  return { url: start + rest, user: percentDecode(user), password: percentDecode(password.slice(1)) }
}

/**
 * Browsers and curl both find the host in `http:///host`, in `///host`, and in `https:/host` after an http URL. With the
 * base's own scheme, `http:/x` is a path to one and a host to the other, so it stays invalid.
 */
const withTwoSlashes = (base: Target, reference: string): string =>
  reference.replace(/^(?:(https?):)?(\/+)/i, (start, scheme: string | undefined, slashes: string) => {
    if (scheme === undefined) return slashes.length > 2 && isHttp(base) ? "//" : start
    return slashes.length > 1 || scheme.toLowerCase() !== base.scheme ? `${scheme}://` : start
  })

/** Resolves a reference from a header, whose characters stand for bytes (RFC 3986 section 5.2). */
export const resolveReference = (base: Target, headerValue: string): string => {
  const escaped = withTwoSlashes(base, escapeHighBytes(trimBlanks(headerValue)))
  const [reference, ownFragment] = splitAt(escaped, "#")
  // RFC 9110 section 10.2.2: a target without a fragment inherits one.
  const fragment = ownFragment || splitAt(base.href, "#")[1]
  if (/^[a-z][a-z\d+.-]*:/i.test(reference)) return reference + fragment
  if (reference.startsWith("//")) return `${base.scheme}:${reference}${fragment}`
  if (reference.startsWith("/")) return base.origin + reference + fragment
  if (reference === "") return base.origin + base.path + fragment
  const [path] = splitAt(base.path, "?")
  const kept = reference.startsWith("?") ? path : path.slice(0, path.lastIndexOf("/") + 1)
  return base.origin + kept + reference + fragment
}

/** Puts a relative URL beneath a base, keeping the base's path and query. */
export const joinBase = (base: string, relative: string): string => {
  const [basePath, baseQuery] = splitAt(splitAt(base, "#")[0], "?")
  const joined = /^(?:$|[?#])/.test(relative)
    ? basePath + relative
    : `${basePath.replace(/\/$/, "")}/${relative.replace(/^\//, "")}`
  return baseQuery === "" ? joined : appendToQuery(joined, baseQuery.slice(1))
}

/** Adds already encoded parameters after those that the URL has. */
export const appendToQuery = (url: string, encoded: string): string => {
  if (encoded === "") return url
  const [start, fragment] = splitAt(url, "#")
  const separator = !start.includes("?") ? "?" : start.endsWith("?") || start.endsWith("&") ? "" : "&"
  return start + separator + encoded + fragment
}

/** Removes the parameters with these names, leaving the others byte for byte. */
export const removeFromQuery = (url: string, names: ReadonlySet<string>): string => {
  const [start, fragment] = splitAt(url, "#")
  const [path, query] = splitAt(start, "?")
  const kept = query
    .slice(1)
    .split("&")
    .filter((pair) => !names.has(percentDecode(splitAt(pair, "=")[0].replaceAll("+", " "))))
  return appendToQuery(path + fragment, kept.join("&"))
}

export const encodeQueryText = (text: string): string => encodeURIComponent(text.toWellFormed())
