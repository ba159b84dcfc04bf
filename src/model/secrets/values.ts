// Finds the values in a request that must not be shown, and the ways in which they may be spelt.
import * as Redacted from "effect/Redacted"
import { bytesToByteString, toByteString } from "../../protocol/text/byteString.js"
import { parseProxyUrl } from "../../protocol/url/proxyUrl.js"
import { encodeQueryText, percentDecode } from "../../protocol/url/url.js"
import { authSecrets, loginSecrets } from "../settings/auth.js"
import type { Auth } from "../settings/settings.js"
import { decodings, type Field, findFields, findParameters } from "./fields.js"
import { isDistinctive, isMaskedHeader, isSecretParameter } from "./names.js"
import { reveal, type Secret } from "./secret.js"

/** As much of Headers as masking needs. */
export interface HeadersLike extends Iterable<readonly [name: string, value: string]> {
  isSecret(name: string): boolean
}

/** As much of a Request as masking needs. A Request prints itself with these functions, so they cannot import it. */
export interface RequestLike {
  readonly method: string
  readonly url: string
  readonly headers: HeadersLike
  readonly body: { readonly bytes: Uint8Array | undefined }
  readonly settings: {
    readonly auth?: Auth | undefined
    readonly cookies?: Readonly<Record<string, Secret>> | undefined
    readonly proxy?: Secret | false | undefined
    readonly proxyHeaders?: Readonly<Record<string, Secret>> | undefined
  }
}

type Marked = ReadonlyArray<Redacted.Redacted<string>>

/** What every request has beside its public fields. */
interface Internals extends RequestLike {
  readonly extras: { readonly secrets: Marked; readonly redirectedFrom?: RequestLike }
  readonly body: RequestLike["body"] & {
    readonly parts?: { readonly secrets?: Marked; readonly compressed?: { readonly source: RequestLike["body"] } }
  }
}

/** A shorter value would match all over ordinary text, and so give itself away. */
export const SHORTEST_SEARCHED = 4

/** A name and a value in the query or the fragment of a URL. */
export const PARAMETER = /(?<=[?&#])([^=?&#]*)=([^&#]+)/g

const cookieValues = (header: string): Array<string> =>
  header.split(";").map((pair) => pair.slice(pair.indexOf("=") + 1).trim())

const secretsInHeader = (name: string, value: string): Array<string> => {
  const lowerName = name.toLowerCase()
  if (lowerName === "cookie") return cookieValues(value)
  if (lowerName === "set-cookie") return cookieValues(value).slice(0, 1)
  return lowerName.endsWith("authorization") ? [value, value.slice(value.indexOf(" ") + 1)] : [value]
}

/** The secret values among some headers. */
export const headerSecrets = (headers: HeadersLike): Array<string> => {
  const secrets: Array<string> = []
  for (const [name, value] of headers) if (headers.isSecret(name)) secrets.push(...secretsInHeader(name, value))
  return secrets
}

const proxySecrets = (proxy: Secret): Array<string> => {
  try {
    const { credentials } = parseProxyUrl(reveal(proxy))
    return credentials === undefined ? [] : loginSecrets(credentials)
  } catch {
    // No such proxy is ever spoken to, so none can repeat its password.
    return []
  }
}

/** The secret values among the headers for a proxy. */
export const proxyHeaderSecrets = (headers: RequestLike["settings"]["proxyHeaders"]): Array<string> =>
  Object.entries(headers ?? {}).flatMap(([name, value]) =>
    Redacted.isRedacted(value) ? secretsInHeader(name, reveal(value)) : []
  )

/** The values that were given as Redacted for its URL, and the secrets of an origin that it has left. */
export const markedValues = (request: RequestLike): Array<string> => (request as Internals).extras.secrets.map(reveal)

/** Each traced request comes here, so what it does not have costs nothing. */
const ownSecrets = (request: RequestLike): Array<string> => {
  const { url, headers, settings } = request
  const { auth, cookies, proxy, proxyHeaders } = settings
  const secrets = markedValues(request)
  for (const secret of (request as Internals).body?.parts?.secrets ?? []) secrets.push(reveal(secret))
  if (cookies) for (const secret of Object.values(cookies)) secrets.push(reveal(secret))
  for (const secret of headerSecrets(headers)) secrets.push(secret)
  for (const [, name = "", value = ""] of url.includes("=") ? url.matchAll(PARAMETER) : []) {
    if (isSecretParameter(name)) secrets.push(value, percentDecode(value))
  }
  secrets.push(...authSecrets(auth))
  if (proxy) secrets.push(...proxySecrets(proxy))
  if (proxyHeaders) secrets.push(...proxyHeaderSecrets(proxyHeaders))
  return secrets
}

/** A redirect may drop a body or a URL, whose values the next server could still repeat. */
const withFirstRequest = (request: RequestLike, find: (request: RequestLike) => Array<string>): Array<string> => {
  const { redirectedFrom } = (request as Internals).extras
  const values = redirectedFrom ? find(request).concat(find(redirectedFrom)) : find(request)
  return values.length < 2 ? values : [...new Set(values)]
}

/** Every secret value that a request holds, or held before a redirect. */
export const secretsOf = (request: RequestLike): Array<string> => withFirstRequest(request, ownSecrets)

/** The values of the headers that only look like credentials, also without a scheme such as `Token`. */
export const guessedHeaderValues = (headers: HeadersLike): Array<string> => {
  const values: Array<string> = []
  for (const [name, value] of headers) {
    if (!headers.isSecret(name) && isMaskedHeader(name)) values.push(value, value.slice(value.indexOf(" ") + 1))
  }
  return values.filter(isDistinctive)
}

export const guessedFieldValues = (fields: ReadonlyArray<Field>): Array<string> =>
  fields.flatMap(({ value }) => decodings(value)).filter(isDistinctive)

/** A login is small, and every traced request would pay for the search of a large body. */
const LONGEST_SEARCHED_BODY = 4096

const ownGuesses = (request: RequestLike): Array<string> => {
  const { url, headers } = request
  const body = (request as Internals).body?.parts?.compressed?.source ?? request.body
  // From plain JavaScript a body may be anything, and the error that says so is masked too.
  const bytes = body?.bytes instanceof Uint8Array ? body.bytes : undefined
  const isSearched = bytes !== undefined && bytes.length > 0 && bytes.length <= LONGEST_SEARCHED_BODY
  const fields = findParameters(url).concat(isSearched ? findFields(bytesToByteString(bytes)) : [])
  const inHeaders = guessedHeaderValues(headers)
  return fields.length === 0 ? inHeaders : inHeaders.concat(guessedFieldValues(fields))
}

/** The values among some headers that are masked wherever they are repeated. */
export const headerValuesToMask = (headers: HeadersLike): Array<string> =>
  headerSecrets(headers).concat(guessedHeaderValues(headers))

/** The values of a request that are masked wherever they are repeated: its secrets, and what looks like a credential. */
export const valuesToMask = (request: RequestLike): Array<string> =>
  withFirstRequest(request, (one) => ownSecrets(one).concat(ownGuesses(one)))

/** The secrets as they may appear in a URL, a form, JSON or the bytes of a header, longest first. */
export const spellings = (secrets: ReadonlyArray<string>): Array<string> => {
  const all = secrets
    .filter((secret) => secret.length >= SHORTEST_SEARCHED)
    .flatMap((secret) => {
      const escaped = encodeQueryText(secret)
      const texts = [secret, JSON.stringify(secret).slice(1, -1)]
      return [...texts, ...texts.map(toByteString), escaped, escaped.replaceAll("%20", "+")]
    })
  return [...new Set(all)].sort((a, b) => b.length - a.length)
}
