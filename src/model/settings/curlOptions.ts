// curl's options for single settings and credentials. Each may throw a Fault.
import * as Redacted from "effect/Redacted"
import { Fault } from "../../protocol/fault.js"
import { shellWord, textWord } from "../../protocol/text/shell.js"
import { parseProxyUrl } from "../../protocol/url/proxyUrl.js"
import { encodeQueryText, hostAndPort } from "../../protocol/url/url.js"
import { reveal, type Secret } from "../secrets/secret.js"
import { pemText } from "./kinds.js"
import { asksForOldTls } from "./networkKinds.js"
import type { Pem, Settings, TlsOptions, TlsVersion } from "./settings.js"

/** Gives a secret, or its mask. */
export type Show = (secret: Secret) => string

/** curl does not apply --cacert, --capath or --insecure to a proxy. */
const proxyTlsWords = ({ ca = [], defaultRoots, verifyPeer }: TlsOptions): Array<string> => [
  ...(verifyPeer === false ? ["--proxy-insecure"] : []),
  ...pemWords("--proxy-cacert", "ca", ca, reveal),
  ...(defaultRoots === false ? ["--proxy-capath", "/dev/null"] : [])
]

export const proxyWords = (proxy: Secret | false, show: Show, tls?: TlsOptions): Array<string> => {
  if (!proxy || reveal(proxy) === "") return ["--noproxy", "'*'"]
  const { scheme, host, port, credentials } = parseProxyUrl(reveal(proxy))
  const words = ["--proxy", textWord(`${scheme}://${hostAndPort(host, port)}`), "--noproxy", "''"]
  if (scheme === "https") words.push(...proxyTlsWords(tls ?? {}))
  if (credentials === undefined) return words
  // curl percent-decodes these. A user name that stands alone is a token.
  const [user, password] = [encodeQueryText(credentials.user), encodeQueryText(credentials.password)]
  return [...words, "--proxy-user", textWord(password === "" ? `${show(user)}:` : `${user}:${show(password)}`)]
}

const ASN1_SEQUENCE = 0x30

const pathOf = (pem: Pem | ReadonlyArray<Pem>): string | undefined => {
  const [only, ...others] = [pem].flat()
  const given = Redacted.isRedacted(only) ? Redacted.value(only) : only
  return typeof given === "string" && others.length === 0 && !/-----BEGIN|[\0-\x1f]/.test(given) ? given : undefined
}

/** curl reads certificates from files only. For one in memory, the shell asks for a variable that names its file. */
export const pemWords = (option: string, name: string, pem: Pem | ReadonlyArray<Pem>, spell: Show): Array<string> => {
  if ([pem ?? []].flat().length === 0) return []
  const path = pathOf(pem)
  const variable = `"\${TLS_${name.toUpperCase()}_FILE:?set it to a file that holds tls.${name}}"`
  return [option, path === undefined ? variable : textWord(spell(path))]
}

/** curl takes every file for PEM unless it is told otherwise. A path is judged by its name, and bytes by their start. */
export const formatWords = (option: string, pem: Pem): Array<string> => {
  const path = pathOf(pem)
  if (path !== undefined)
    return /\.(?:p12|pfx)$/i.test(path) ? [option, "P12"] : /\.der$/i.test(path) ? [option, "DER"] : []
  const bytes = Redacted.isRedacted(pem) ? Redacted.value(pem) : pem
  if (typeof bytes === "string" || bytes[0] !== ASN1_SEQUENCE || pemText(pem).includes("-----BEGIN")) return []
  // In PKCS#12 the sequence's length is followed by the INTEGER 3, its version.
  const start = 2 + Math.max(0, (bytes[1] ?? 0) - 0x80)
  return [option, [2, 1, 3].every((byte, at) => bytes[start + at] === byte) ? "P12" : "DER"]
}

const versionNumber = (version: TlsVersion): string => (version === "TLSv1" ? "1.0" : version.slice(-3))

export const versionWords = (tls: TlsOptions): Array<string> => {
  const { maxVersion, minVersion = asksForOldTls(tls) ? maxVersion : undefined } = tls
  return [
    ...(minVersion === undefined ? [] : [`--tlsv${versionNumber(minVersion)}`]),
    ...(maxVersion === undefined ? [] : ["--tls-max", versionNumber(maxVersion)]),
    ...(asksForOldTls(tls) && tls.ciphers === undefined ? ["--ciphers", "DEFAULT@SECLEVEL=0"] : [])
  ]
}

/** Node takes the ciphers of TLS 1.3 in the same list as the others, and curl in one of their own. */
export const cipherWords = (ciphers: string): Array<string> => {
  const words = (option: string, isTls13: boolean): Array<string> => {
    const names = ciphers.split(":").filter((name) => /^!?TLS_/.test(name) === isTls13)
    return names.length === 0 ? [] : [option, textWord(names.join(":"))]
  }
  return [...words("--ciphers", false), ...words("--tls13-ciphers", true)]
}

export const bindWords = (bind: Settings["bind"]): Array<string> => {
  const { address, port, lastPort }: Exclude<typeof bind, string> =
    typeof bind === "string" ? { address: bind } : (bind ?? {})
  return [
    ...(address === undefined ? [] : ["--interface", textWord(address)]),
    ...(port ? ["--local-port", textWord(lastPort === undefined ? String(port) : `${port}-${lastPort}`)] : [])
  ]
}

export const secondsWords = (option: string, millis: number): Array<string> =>
  millis === Infinity ? [] : [option, String(Math.max(Math.ceil(millis), 1) / 1000)]

// To curl, "Name:" removes a header and "Name;" sends an empty one.
const headerLine = (name: string, value: string): string => (value === "" ? `${name};` : `${name}: ${value}`)

export const proxyHeaderWords = (headers: Readonly<Record<string, Secret>>, show: Show): Array<string> =>
  Object.entries(headers).flatMap(([name, value]) => [
    "--proxy-header",
    textWord(headerLine(name, Redacted.isRedacted(value) ? show(value) : value))
  ])

export const headerWords = (name: string, value: string): Array<string> => [
  /^proxy-authorization$/i.test(name) ? "--proxy-header" : "-H",
  shellWord(headerLine(name, value))
]

export const loginWords = (user: string, shownPassword: string): Array<string> => {
  if (user.includes(":")) throw new Fault("InvalidRequest", "curl cannot send a user name that has a colon in it")
  return ["--user", textWord(`${user}:${shownPassword}`)]
}
