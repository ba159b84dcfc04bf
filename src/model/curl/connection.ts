// curl's options for the settings that shape a connection.
import * as Redacted from "effect/Redacted"
import { parseProxyUrl } from "../../protocol/url/proxyUrl.js"
import { textWord } from "../../protocol/text/shell.js"
import { encodeQueryText, hostAndPort } from "../../protocol/url/url.js"
import type { Prepared } from "../request/prepare.js"
import { reveal, type Secret } from "../secrets/secret.js"
import type { Pem, Settings, TlsOptions } from "../settings/settings.js"

/** Gives a secret, or its mask. */
export type Show = (secret: Secret) => string

const proxyWords = (proxy: Settings["proxy"], show: Show): Array<string> => {
  if (proxy === undefined) return []
  if (proxy === false || reveal(proxy) === "") return ["--noproxy", "'*'"]
  const { scheme, host, port, credentials } = parseProxyUrl(reveal(proxy))
  const words = ["--proxy", textWord(`${scheme}://${hostAndPort(host, port)}`), "--noproxy", "''"]
  if (credentials === undefined) return words
  // curl percent-decodes these. A user name that stands alone is a token.
  const [user, password] = [encodeQueryText(credentials.user), encodeQueryText(credentials.password)]
  return [...words, "--proxy-user", textWord(password === "" ? `${show(user)}:` : `${user}:${show(password)}`)]
}

const pathOf = (pem: Pem | ReadonlyArray<Pem>): string | undefined => {
  const [only, ...others] = [pem].flat()
  const given = Redacted.isRedacted(only) ? Redacted.value(only) : only
  return typeof given === "string" && others.length === 0 && !/-----BEGIN|[\0-\x1f]/.test(given) ? given : undefined
}

/** curl reads certificates from files only. For one in memory, the shell asks for a variable that names its file. */
const pemWords = (option: string, name: string, pem: TlsOptions["ca"], spell: Show): Array<string> => {
  if (pem === undefined || [pem].flat().length === 0) return []
  const path = pathOf(pem)
  const variable = `"\${TLS_${name.toUpperCase()}_FILE:?set it to a file that holds tls.${name}}"`
  return [option, path === undefined ? variable : textWord(spell(path))]
}

const tlsWords = ({ ca, cert, key, passphrase, verifyPeer }: TlsOptions, show: Show): Array<string> => [
  ...(verifyPeer === false ? ["--insecure"] : []),
  ...pemWords("--cacert", "ca", ca, reveal),
  // After a colon curl expects a password.
  ...pemWords("--cert", "cert", cert, (path) => reveal(path).replace(/[\\:]/g, "\\$&")),
  // What was taken for a path may be a mangled key.
  ...pemWords("--key", "key", key, show),
  ...(passphrase === undefined ? [] : ["--pass", textWord(show(passphrase))])
]

const seconds = (option: string, millis: number): Array<string> =>
  millis === Infinity ? [] : [option, String(Math.max(Math.ceil(millis), 1) / 1000)]

/** Throws a Fault. */
export const connectionWords = ({ request, settings: resolved }: Prepared, show: Show): Array<string> => {
  const { proxy, tls = {}, unixSocket, bind, timeout } = request.settings
  const { address, port } = typeof bind === "string" ? { address: bind, port: undefined } : (bind ?? {})
  return [
    ...proxyWords(unixSocket === undefined ? proxy : false, show),
    ...tlsWords(tls, show),
    ...(unixSocket === undefined ? [] : ["--unix-socket", textWord(unixSocket)]),
    ...(address === undefined ? [] : ["--interface", textWord(address)]),
    ...(port ? ["--local-port", textWord(String(port))] : []),
    ...(timeout === undefined ? [] : seconds("--connect-timeout", resolved.timeouts.connect)),
    ...seconds("--max-time", resolved.deadline)
  ]
}
