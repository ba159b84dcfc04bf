// The names under which things are stored. Each is a SHA-256 digest, so it shows no secret and suits any store.
import { createHash, randomUUID } from "node:crypto"
import * as Redacted from "effect/Redacted"
import type { Prepared } from "../../model/request/prepare.js"
import { reveal } from "../../model/secrets/secret.js"
import type { Auth, Pem, Settings } from "../../model/settings/settings.js"
import { asBuffer } from "../../protocol/bytes.js"
import { fieldPairs, fieldValue } from "../../protocol/http/fields.js"
import type { Target } from "../../protocol/url/url.js"
import { looksLikeCredential } from "../../model/secrets/names.js"

export const digestOf = (text: string): string => createHash("sha256").update(text).digest("hex")

const keyOf = (parts: ReadonlyArray<unknown>): string => `http-cache-${digestOf(JSON.stringify(parts))}`

const localNames = new WeakMap<object, string>()

/** A name that no other process has, for what cannot be compared across processes. */
export const localName = (value: object | undefined): string | undefined => {
  if (value === undefined) return undefined
  if (!localNames.has(value)) localNames.set(value, randomUUID())
  return localNames.get(value)
}

const pemText = (pem: Pem): string => {
  const content = Redacted.isRedacted(pem) ? Redacted.value(pem) : pem
  return content instanceof Uint8Array ? asBuffer(content).toString("latin1") : content
}

/** On another machine, the same path may hold someone else's certificate. */
const certificateOf = (cert: Pem): unknown => {
  const text = pemText(cert)
  return text.includes("-----BEGIN") ? text : [text, localName(localNames)]
}

const routeOf = ({ tls = {}, proxy, bind, unixSocket, lookup, socketFactory }: Settings): unknown => [
  tls.cert ? certificateOf(tls.cert) : null,
  tls.key ? pemText(tls.key) : null,
  [tls.ca ?? []].flat().map(pemText),
  tls.verifyPeer ?? true,
  proxy && reveal(proxy),
  typeof bind === "string" ? bind : bind?.address,
  unixSocket,
  localName(lookup),
  localName(socketFactory)
]

const loginOf = (auth: Auth | undefined): unknown => {
  if (auth === undefined || auth.type === "custom") return null
  return auth.type === "bearer" ? reveal(auth.token) : [auth.user, reveal(auth.password)]
}

const ABOUT_THE_EXCHANGE = /^(?:cache-control|pragma|range|connection|if-.*)$/

const credentialFields = ({ request: { headers, settings }, fields }: Prepared): Array<[string, string]> =>
  fieldPairs(fields)
    .map(([name, value]): [string, string] => [name.toLowerCase(), value])
    .filter(([name, value]) => {
      // A Digest answer differs each time. The login that it was made from stands for it.
      if (settings.auth?.type === "digest" && name === "authorization") return !value.startsWith("Digest ")
      // There is no telling which headers an authenticator wrote.
      if (settings.auth?.type === "custom") return !ABOUT_THE_EXCHANGE.test(name)
      return name === "host" || headers.isSecret(name) || looksLikeCredential(name)
    })
    .sort(([a], [b]) => (a < b ? -1 : a > b ? 1 : 0))

/** One for a URL, whoever asks for it. */
export const resourceKey = (namespace: string, { origin, path }: Target): string => keyOf([namespace, origin + path])

/** One for each identity and route, and for each set of values of the headers in `vary`. */
export const entryKey = (namespace: string, prepared: Prepared, vary: ReadonlyArray<string>): string => {
  const { request, target, settings, fields } = prepared
  const identity = [credentialFields(prepared), loginOf(request.settings.auth), routeOf(request.settings)]
  const variant = vary.map((name) => [name, fieldValue(fields, name)])
  return keyOf([namespace, target.origin + target.path, identity, settings.decompress, variant])
}
