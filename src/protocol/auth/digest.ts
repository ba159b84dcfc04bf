// Digest authentication (RFC 7616), and the older form without qop. What comes from the server has one character for each byte.
import { type Algorithm, hexDigest } from "../runtime/hash.js"
import { randomHex } from "../runtime/random.js"
import { byteStringToBytes, toByteString } from "../text/byteString.js"
import { type Challenge, parseChallenges } from "./challenges.js"
import { quote } from "../fault.js"
import { tokenList } from "../http/fields.js"
import { encodeQueryText } from "../url/url.js"

export interface DigestChallenge {
  readonly realm: string
  readonly nonce: string
  readonly opaque: string | undefined
  /** As the server spelled it, if it named one. */
  readonly algorithm: string | undefined
  readonly hash: Algorithm
  readonly isSession: boolean
  readonly qop: "auth" | "auth-int" | undefined
  readonly isStale: boolean
  readonly hashesUser: boolean
  readonly isUtf8: boolean
}

/** SHA-512 is in no standard, but servers use it. */
const HASHES = new Map<string, Algorithm>([
  ["md5", "md5"],
  ["sha-256", "sha256"],
  ["sha-512-256", "sha512-256"],
  ["sha-512", "sha512"]
])

const readChallenge = ({ params }: Challenge): DigestChallenge | string => {
  const is = (name: string, value: string): boolean => params.get(name)?.toLowerCase() === value
  const [realm = "", nonce, opaque, algorithm, qops] = ["realm", "nonce", "opaque", "algorithm", "qop"].map((name) =>
    params.get(name)
  )
  if (nonce === undefined) return "it has no nonce"
  if (/[\0-\x08\n-\x1f\x7f]/.test(`${realm}${nonce}${opaque}`)) return "it has a control character in it"
  const lowerName = algorithm?.toLowerCase() ?? "md5"
  const hash = HASHES.get(lowerName.replace(/-sess$/, ""))
  if (hash === undefined) return `its algorithm, ${quote(lowerName)}, is not MD5, SHA-256, SHA-512-256 or SHA-512`
  const offered = tokenList(qops)
  const qop = (["auth", "auth-int"] as const).find((name) => offered.includes(name))
  if (qop === undefined && offered.length > 0) return `its qop, ${quote(offered.join())}, is not auth or auth-int`
  return {
    realm,
    nonce,
    opaque,
    algorithm,
    hash,
    isSession: lowerName.endsWith("-sess"),
    qop,
    isStale: is("stale", "true"),
    hashesUser: is("userhash", "true"),
    isUtf8: is("charset", "utf-8")
  }
}

/** The first Digest challenge that can be answered, else why the first cannot. Undefined if there is none at all. */
export const chooseDigestChallenge = (headers: ReadonlyArray<string>): DigestChallenge | string | undefined => {
  const read = headers
    .flatMap(parseChallenges)
    .filter(({ scheme }) => scheme === "digest")
    .map(readChallenge)
  return read.find((challenge) => typeof challenge !== "string") ?? read[0]
}

export interface DigestInput {
  readonly user: string
  readonly password: string
  readonly method: string
  readonly uri: string
  /** Read for `auth-int` only. */
  readonly body: Uint8Array
  /** How many requests have used this nonce, with this one. */
  readonly count: number
  readonly clientNonce: string
}

export const newClientNonce = (): string => randomHex()

const quoted = (text: string): string => `"${text.replace(/["\\]/g, "\\$&")}"`

/** A server that names its charset knows `username*`. Older ones know only raw bytes. */
const userParam = (user: string, isUtf8: boolean): string => {
  if (!isUtf8 || /^[ -~]*$/.test(user)) return `username=${quoted(toByteString(user))}`
  const escaped = encodeQueryText(user).replace(
    /['()*]/g,
    (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`
  )
  return `username*=UTF-8''${escaped}`
}

/** The value of the Authorization header. Throws if this build of Node forbids the hash. */
export const digestAuthorization = (challenge: DigestChallenge, input: DigestInput): string => {
  const { realm, nonce, opaque, algorithm, qop, isSession, hashesUser, isUtf8 } = challenge
  const { method, uri, clientNonce } = input
  const hash = (...parts: ReadonlyArray<string>): string =>
    hexDigest(challenge.hash, byteStringToBytes(parts.join(":")))
  const normal = (text: string): string => (isUtf8 ? text.normalize("NFC") : text)
  const user = normal(input.user)
  const count = input.count.toString(16).padStart(8, "0")

  const loginHash = hash(toByteString(user), realm, toByteString(normal(input.password)))
  const ha1 = isSession ? hash(loginHash, nonce, clientNonce) : loginHash
  const ha2 = qop === "auth-int" ? hash(method, uri, hexDigest(challenge.hash, input.body)) : hash(method, uri)
  const response = qop === undefined ? hash(ha1, nonce, ha2) : hash(ha1, nonce, count, clientNonce, qop, ha2)

  const params = [
    hashesUser ? `username="${hash(toByteString(user), realm)}"` : userParam(user, isUtf8),
    `realm=${quoted(realm)}`,
    `nonce=${quoted(nonce)}`,
    `uri=${quoted(uri)}`,
    `response="${response}"`
  ]
  if (algorithm !== undefined) params.push(`algorithm=${algorithm}`)
  if (qop !== undefined) params.push(`qop=${qop}`, `nc=${count}`)
  if (qop !== undefined || isSession) params.push(`cnonce=${quoted(clientNonce)}`)
  if (opaque !== undefined) params.push(`opaque=${quoted(opaque)}`)
  if (hashesUser) params.push("userhash=true")
  return `Digest ${params.join(", ")}`
}
