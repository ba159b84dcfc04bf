// Secrets are masked by their place (a header, a query parameter) and then by their value, since servers echo them.
import * as Redacted from "effect/Redacted"
import { base64 } from "../../protocol/bytes.js"
import { toByteText } from "../../protocol/text/byteText.js"
import { parseProxyUrl } from "../../protocol/url/proxyUrl.js"
import { encodeQueryText, percentDecode } from "../../protocol/url/url.js"
import { partsOf } from "../body/bodyValue.js"
import type { Headers } from "../headers/Headers.js"
import type { Request } from "../request/Request.js"
import type { RequestValue } from "../request/requestValue.js"
import { MASK, reveal, type Secret } from "./secret.js"

/** A shorter value would match all over ordinary text, and so give itself away. */
const SHORTEST_SEARCHED = 4

const PARAMETER = /(?<=[?&#])([^=?&#]*)=([^&#]+)/g

/** Parameters that are secret even when nobody marked them, as in a pre-signed URL that a redirect leads to. */
const CREDENTIAL_PARAMETER =
  /^(?:access_token|sig|signature|awsaccesskeyid|x-(?:amz|goog)-(?:signature|credential|security-token))$/i

const cookieValues = (header: string): Array<string> =>
  header.split(";").map((pair) => pair.slice(pair.indexOf("=") + 1).trim())

const secretsInHeader = (name: string, value: string): Array<string> => {
  if (/^cookie$/i.test(name)) return cookieValues(value)
  if (/^set-cookie$/i.test(name)) return cookieValues(value).slice(0, 1)
  return /authorization$/i.test(name) ? [value, value.slice(value.indexOf(" ") + 1)] : [value]
}

/** The secret values among some headers. */
export const headerSecrets = (headers: Headers): Array<string> =>
  Array.from(headers).flatMap(([name, value]) => (headers.isSecret(name) ? secretsInHeader(name, value) : []))

const loginSecrets = (user: string, password: string): Array<string> => [password, base64(`${user}:${password}`)]

const proxySecrets = (proxy: Secret): Array<string> => {
  try {
    const { credentials } = parseProxyUrl(reveal(proxy))
    return credentials === undefined ? [] : loginSecrets(credentials.user, credentials.password)
  } catch {
    // No such proxy is ever spoken to, so none can repeat its password.
    return []
  }
}

const ownSecrets = (request: Request): Array<string> => {
  const { auth, cookies = {}, proxy } = request.settings
  const held = [...(request as RequestValue).extras.secrets, ...(partsOf(request.body)?.secrets ?? [])]
  const secrets = [...held, ...Object.values(cookies)].map(reveal).concat(headerSecrets(request.headers))
  for (const [, name = "", value = ""] of request.url.matchAll(PARAMETER)) {
    if (CREDENTIAL_PARAMETER.test(name)) secrets.push(value, percentDecode(value))
  }
  if (auth?.type === "bearer") secrets.push(reveal(auth.token))
  if (auth?.type === "basic" || auth?.type === "digest") secrets.push(...loginSecrets(auth.user, reveal(auth.password)))
  if (proxy) secrets.push(...proxySecrets(proxy))
  return secrets
}

/** Every secret value that a request holds, or held before a redirect dropped its body or its URL. */
export const secretsOf = (request: Request): Array<string> => {
  const { redirectedFrom } = (request as RequestValue).extras
  return [...new Set([...ownSecrets(request), ...(redirectedFrom ? ownSecrets(redirectedFrom) : [])])]
}

/** The secrets as they may appear in a URL, a form, JSON or the bytes of a header, longest first. */
export const spellings = (secrets: ReadonlyArray<string>): Array<string> => {
  const all = secrets
    .filter((secret) => secret.length >= SHORTEST_SEARCHED)
    .flatMap((secret) => {
      const escaped = encodeQueryText(secret)
      const texts = [secret, JSON.stringify(secret).slice(1, -1)]
      return [...texts, ...texts.map(toByteText), escaped, escaped.replaceAll("%20", "+")]
    })
  return [...new Set(all)].sort((a, b) => b.length - a.length)
}

/** How `quote` ends a text that it has cut short, perhaps in the middle of a secret. */
const CUT = '…"'

const maskCutEnd = (text: string, secret: string): string => {
  const start = secret.slice(0, SHORTEST_SEARCHED)
  for (let at = text.indexOf(start, text.length - secret.length); at !== -1; at = text.indexOf(start, at + 1)) {
    if (secret.startsWith(text.slice(at))) return text.slice(0, at) + MASK
  }
  return text
}

const maskWhole = (text: string, secret: string): string =>
  text.includes(secret) ? text.replaceAll(secret, MASK) : text

export const maskSecrets = (text: string, secrets: ReadonlyArray<string>): string => {
  const sought = spellings(secrets)
  return sought
    .reduce(maskWhole, text)
    .split(CUT)
    .map((part, at, parts) => (at === parts.length - 1 ? part : sought.reduce(maskCutEnd, part)))
    .join(CUT)
}

export const maskText = (request: Request, text: string): string => maskSecrets(text, secretsOf(request))

/** The request's URL, or one that it led to, fit to print. */
export const maskUrl = (request: Request, url: string = request.url): string => {
  const marked = (request as RequestValue).extras.secrets.map(Redacted.value)
  const masked = url
    // Credentials stay in a URL only when it is malformed, as with no scheme or an unescaped slash in the password.
    .replace(/^([a-z][a-z\d+.-]*:\/\/)?[^:/?#@[]*:(?!\/\/|\d+(?:[/?#]|$))[^@]*@/i, `$1${MASK}@`)
    .replace(PARAMETER, (whole, name: string, value: string) =>
      CREDENTIAL_PARAMETER.test(name) || marked.includes(percentDecode(value)) ? `${name}=${MASK}` : whole
    )
  const pathStart = /^[a-z][a-z\d+.-]*:\/\/[^/?#]*/i.exec(masked)?.[0].length ?? 0
  return masked.slice(0, pathStart) + maskText(request, masked.slice(pathStart))
}

/** Header lines of a request or of its response, fit to print. */
export const maskedLines = (request: Request, headers: Headers): Array<[name: string, value: string]> => {
  // A response may repeat the cookie that it sets.
  const sought = spellings([...secretsOf(request), ...headerSecrets(headers)])
  return Array.from(headers, ([name, value]) => {
    if (headers.isSecret(name) || request.headers.isSecret(name)) return [name, MASK]
    return [name, sought.reduce(maskWhole, /^location$/i.test(name) ? maskUrl(request, value) : value)]
  })
}

/** The same lines as a record, with repeats joined. */
export const maskedHeaders = (request: Request, headers: Headers): Record<string, string> => {
  const joined = new Map<string, string>()
  for (const [name, value] of maskedLines(request, headers)) {
    joined.set(name, joined.has(name) ? `${joined.get(name)}, ${value}` : value)
  }
  return Object.fromEntries(joined)
}

/** `METHOD url`, on one line and fit to print. */
export const describeRequest = (request: Request): string =>
  `${request.method} ${maskUrl(request)}`.replace(/[\0-\x1f\x7f]/g, encodeURIComponent)
