// A cookie as RFC 6265 stores it, and what makes one valid. Names, values and paths are byte strings.
import { trimBlanks } from "../http/fields.js"
import { parseAuthority } from "../url/url.js"

export interface StoredCookie {
  readonly name: string
  readonly value: string
  /** ASCII, in lower case, with no leading dot and no brackets. */
  readonly domain: string
  readonly includeSubdomains: boolean
  readonly path: string
  readonly secure: boolean
  readonly httpOnly: boolean
  /** Milliseconds since 1970, or Infinity if it lasts for the session. */
  readonly expiresAt: number
}

/** The last second of the year 9999. Later expiries are cut to it, so that each is a Date and a plain number. */
export const LATEST_EXPIRY = 253_402_300_799_000

const MAX_PAIR_LENGTH = 4096
const MAX_PATH_LENGTH = 1024
const MAX_DOMAIN_LENGTH = 260

/** Why a name and value would not arrive as that one cookie. They may be secret, so no flaw quotes them. */
export const pairFlaw = (name: string, value: string): string | undefined => {
  if (/[\0-\x1f\x7f;=]|^ | $/.test(name)) return 'its name has ";", "=", a control character or an outer space in it'
  if (/[\0-\x1f\x7f;]/.test(value)) return 'its value has ";" or a control character in it; percent-encode it'
  return undefined
}

/** Why a cookie cannot be kept, whoever it comes from. */
export const cookieFlaw = ({ name, value, domain, path }: StoredCookie): string | undefined => {
  if (domain.length > MAX_DOMAIN_LENGTH || domain.startsWith(".")) return "its domain is not a host name"
  if (name.length + value.length > MAX_PAIR_LENGTH) return `its name and value are over ${MAX_PAIR_LENGTH} bytes long`
  if (!/^\/[^\0-\x1f\x7f]*$/.test(path)) return 'its path must start with "/" and have no control character'
  if (path.length > MAX_PATH_LENGTH) return `its path is over ${MAX_PATH_LENGTH} bytes long`
  return pairFlaw(name, value)
}

/** A domain as hosts are compared, or undefined if it is none. Cookies know no ports, so one is dropped. */
export const canonicalDomain = (written: string): string | undefined => {
  const bare = written.replace(/^\./, "")
  if (bare.length > MAX_DOMAIN_LENGTH || /[/?#]/.test(bare)) return undefined
  try {
    return parseAuthority(/^[\da-f]*:[\da-f]*:/i.test(bare) ? `[${bare}]` : bare).host
  } catch {
    return undefined
  }
}

/** Browsers keep cookies that have no name, so their exports hold some. Such a one is sent as its value alone. */
export const pairText = ({ name, value }: StoredCookie): string => (name === "" ? value : `${name}=${value}`)

export const nameOfPair = (pair: string): string => trimBlanks(pair, 0, Math.max(pair.indexOf("="), 0))

/** The `name=value` members of a Cookie header. */
export const splitPairs = (header: string): Array<string> =>
  header
    .split(";")
    .map((pair) => trimBlanks(pair))
    .filter((pair) => pair !== "")
