// The names under which things are stored. Each is a SHA-256 digest, so it shows no secret and suits any store.
import type { Prepared } from "../../model/request/prepare.js"
import { authRowOf } from "../../model/settings/auth.js"
import type { Settings } from "../../model/settings/settings.js"
import { ROWS, type SettingPath, valueIn } from "../../model/settings/table.js"
import { fieldPairs, fieldValue } from "../../protocol/http/fields.js"
import { hexDigest } from "../../protocol/runtime/hash.js"
import { randomHex } from "../../protocol/runtime/random.js"
import type { Target } from "../../protocol/url/url.js"
import { looksLikeCredential } from "../../model/secrets/names.js"

export const digestOf = (text: string): string => hexDigest("sha256", text)

const keyOf = (parts: ReadonlyArray<unknown>): string => `http-cache-${digestOf(JSON.stringify(parts))}`

const localNames = new WeakMap<object, string>()

/** A name that no other process has, for what cannot be compared across processes. */
export const localName = (value: object): string => {
  let name = localNames.get(value)
  if (name === undefined) localNames.set(value, (name = randomHex()))
  return name
}

const KEYED = ROWS.filter((row) => row.cacheKey !== false)

const ROUTE: ReadonlyArray<SettingPath> = [
  "tls.cert",
  "tls.key",
  "tls.ca",
  "tls.verifyPeer",
  "proxy",
  "bind",
  "unixSocket",
  "lookup",
  "socketFactory"
]

/** These have fixed places in the key. Any other is appended only if it is set, so that stored entries are still found. */
const PLACED: ReadonlyArray<SettingPath> = ["auth", ...ROUTE, "decompress"]

const settingParts = (settings: Settings): Map<SettingPath, unknown> => {
  const parts = new Map<SettingPath, unknown>()
  for (const row of KEYED) {
    const value = valueIn(settings, row) ?? (PLACED.includes(row.path) ? row.default : undefined)
    if (value !== undefined && row.cacheKey) parts.set(row.path, row.cacheKey(value, localName))
  }
  return parts
}

const credentialFields = ({ request: { headers, settings }, fields }: Prepared): Array<[string, string]> =>
  fieldPairs(fields)
    .map(([name, value]): [string, string] => [name.toLowerCase(), value])
    .filter(
      ([name, value]) =>
        (settings.auth && authRowOf(settings.auth).keysHeader?.(name, value)) ??
        (name === "host" || headers.isSecret(name) || looksLikeCredential(name))
    )
    .sort(([a], [b]) => (a < b ? -1 : a > b ? 1 : 0))

/** One for a URL, whoever asks for it. */
export const resourceKey = (namespace: string, { origin, path }: Target): string => keyOf([namespace, origin + path])

/** One for each identity and route, and for each set of values of the headers in `vary`. */
export const entryKey = (namespace: string, prepared: Prepared, vary: ReadonlyArray<string>): string => {
  const { request, target, fields } = prepared
  const parts = settingParts(request.settings)
  const identity = [credentialFields(prepared), parts.get("auth"), ROUTE.map((path) => parts.get(path))]
  const appended = Array.from(parts).filter(([path]) => !PLACED.includes(path))
  const variant = vary.map((name) => [name, fieldValue(fields, name)])
  return keyOf([namespace, target.origin + target.path, identity, parts.get("decompress"), variant, ...appended])
}
