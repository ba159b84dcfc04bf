// Which cookies a server may set, and where they go: RFC 6265 section 5, with the Secure rules and name prefixes that
// browsers have added. Attributes, dates, matching and public suffixes are tough-cookie's. Its jar is not used,
// because that reads the system clock and has no bound.
import { byteStringToBytes, bytesToByteString, escapeHighBytes } from "../text/byteString.js"
import { trimBlanks } from "../http/fields.js"
import { splitAt, type Target } from "../url/url.js"
import { cookieFlaw, LATEST_EXPIRY, type StoredCookie } from "./storedCookie.js"

export interface CookieAttributes {
  readonly domain: string | null
  readonly path: string | null
  readonly secure: boolean
  readonly httpOnly: boolean
  readonly maxAge: number | string | null
  readonly expires: Date | string | null
}

/** What is used of tough-cookie. */
export interface CookieLibrary {
  readonly Cookie: { parse(header: string): CookieAttributes | undefined }
  getPublicSuffix(host: string, options: { ignoreError: boolean }): string | undefined
  domainMatch(host: string, domain: string, canonicalize: boolean): boolean | undefined
  pathMatch(path: string, cookiePath: string): boolean
  defaultPath(path: string): string
}

const LOOPBACK = /^(?:127(?:\.\d+){3}|::1|(?:.+\.)?localhost)$/

export const isSecure = ({ scheme, host }: Target): boolean => scheme === "https" || LOOPBACK.test(host)

export const pathOf = (target: Target): string => splitAt(target.path, "?")[0]

/** A slice keeps the whole text that it was cut from alive, which here is a response's head. */
const copyOf = (byteString: string): string => bytesToByteString(byteStringToBytes(byteString))

const expiryOf = ({ maxAge, expires }: CookieAttributes, now: number): number => {
  if (maxAge !== null) return Number(maxAge) <= 0 ? -Infinity : Math.min(now + Number(maxAge) * 1000, LATEST_EXPIRY)
  return expires instanceof Date ? expires.getTime() : Infinity
}

const securityFlaw = (cookie: StoredCookie, from: Target): string | undefined => {
  if (cookie.secure && !isSecure(from)) return "it is Secure, and the URL is not https"
  if (/^__(?:secure|host)-/i.test(cookie.name) && !cookie.secure) return "the prefix of its name needs Secure"
  const isWholeHost = !cookie.includeSubdomains && cookie.path === "/"
  return /^__host-/i.test(cookie.name) && !isWholeHost ? "a __Host- name needs Path=/ and no Domain" : undefined
}

export class CookieRules {
  constructor(private readonly tough: CookieLibrary) {}

  /** The registrable domain, which no cookie reaches beyond. An address or a public suffix is a site by itself. */
  siteOf(host: string): string {
    return this.registrableDomain(host) ?? host
  }

  /** False for an address, and for a public suffix such as `co.uk`. */
  canHaveSubdomains(domain: string): boolean {
    return this.registrableDomain(domain) !== undefined
  }

  isWithin(host: string, domain: string): boolean {
    return this.tough.domainMatch(host, domain, false) === true
  }

  coversPath(cookie: StoredCookie, path: string): boolean {
    return this.tough.pathMatch(path, cookie.path)
  }

  coversOrigin(cookie: StoredCookie, target: Target): boolean {
    if (cookie.secure && !isSecure(target)) return false
    return cookie.includeSubdomains ? this.isWithin(target.host, cookie.domain) : target.host === cookie.domain
  }

  /** The cookie that a Set-Cookie header means, or why it must be ignored. */
  interpret(header: string, from: Target, now: number): StoredCookie | string {
    if (/[\0-\x08\n-\x1f\x7f]/.test(header)) return "it has a control character in it"
    const [pair, attributes] = splitAt(header, ";")
    const [name, value] = splitAt(pair, "=")
    // tough-cookie would trim the byte 0xA0 off a UTF-8 value, so it is given the attributes alone.
    const parsed = this.tough.Cookie.parse(`a=b${escapeHighBytes(attributes)}`)
    if (parsed === undefined || value === "" || trimBlanks(name) === "") return "it does not start with name=value"

    const domain = parsed.domain ?? from.host
    const includeSubdomains = parsed.domain !== null && this.canHaveSubdomains(domain)
    const isOwn =
      includeSubdomains && this.isWithin(from.host, domain) && this.siteOf(from.host) === this.siteOf(domain)
    if (domain !== from.host && !isOwn) return `its Domain is a public suffix, or ${from.host} is not within it`

    const cookie: StoredCookie = {
      name: copyOf(trimBlanks(name)),
      value: copyOf(trimBlanks(value, 1)),
      domain: copyOf(domain),
      includeSubdomains,
      path: copyOf(parsed.path ?? this.tough.defaultPath(pathOf(from))),
      secure: parsed.secure,
      httpOnly: parsed.httpOnly,
      expiresAt: expiryOf(parsed, now)
    }
    return cookieFlaw(cookie) ?? securityFlaw(cookie, from) ?? cookie
  }

  private registrableDomain(host: string): string | undefined {
    return this.tough.getPublicSuffix(host, { ignoreError: true })
  }
}

let loading: Promise<CookieRules> | undefined

/** The list of public suffixes is large, so it waits for the first cookie. */
export const loadCookieRules = (): Promise<CookieRules> =>
  (loading ??= import("tough-cookie").then((tough) => new CookieRules(tough)))
