// Makes text fit to print. Credentials are masked by their place, such as a header or a query parameter, and then by
// their value, since servers echo them.
import { percentDecode } from "../../protocol/url/url.js"
import { type FieldTest, maskFields, maskParameters } from "./fields.js"
import { isMaskedHeader, isMaskedParameter, isSecretParameter } from "./names.js"
import { MASK } from "./secret.js"
import {
  headerValuesToMask,
  type HeadersLike,
  markedValues,
  PARAMETER,
  type RequestLike,
  secretsOf,
  SHORTEST_SEARCHED,
  spellings,
  valuesToMask
} from "./values.js"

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

/** Every spelling of a secret starts with these characters of it. */
const UNESCAPED_START = new RegExp(String.raw`^[\w.-]{0,${SHORTEST_SEARCHED}}`)

export const maskSecrets = (text: string, secrets: ReadonlyArray<string>): string => {
  // Each traced request asks this of its URL, and spelling out a secret is slow.
  const possible = secrets.filter((secret) => text.includes(UNESCAPED_START.exec(secret)?.[0] ?? ""))
  if (possible.length === 0) return text
  const sought = spellings(possible)
  return sought
    .reduce(maskWhole, text)
    .split(CUT)
    .map((part, at, parts) => (at === parts.length - 1 ? part : sought.reduce(maskCutEnd, part)))
    .join(CUT)
}

export const maskText = (request: RequestLike, text: string): string =>
  maskFields(maskSecrets(text, valuesToMask(request)))

/** The start of a response's body, which may repeat a cookie that it sets, and may be cut in the middle of a secret. */
export const maskStart = (request: RequestLike, headers: HeadersLike, text: string, isCut: boolean): string => {
  const masked = maskSecrets(isCut ? text + CUT : text, [...valuesToMask(request), ...headerValuesToMask(headers)])
  return maskFields(isCut ? masked.slice(0, -CUT.length) : masked)
}

const maskInUrl = (request: RequestLike, url: string, isMasked: FieldTest, values: ReadonlyArray<string>): string => {
  // Credentials stay in a URL only when it is malformed, as with no scheme or an unescaped slash in the password.
  let masked = url.includes("@")
    ? url.replace(/^([a-z][a-z\d+.-]*:\/\/)?[^:/?#@[]*:(?!\/\/|\d+(?:[/?#]|$))[^@]*@/i, `$1${MASK}@`)
    : url
  if (masked.includes("=")) {
    const marked = markedValues(request)
    masked = masked.replace(PARAMETER, (whole, name: string, value: string) =>
      isMasked(name, value) || marked.includes(percentDecode(value)) ? `${name}=${MASK}` : whole
    )
  }
  if (values.length === 0) return masked
  const pathStart = /^[a-z][a-z\d+.-]*:\/\/[^/?#]*/i.exec(masked)?.[0].length ?? 0
  return masked.slice(0, pathStart) + maskSecrets(masked.slice(pathStart), values)
}

/** The request's URL, or one that it led to, fit to print. */
export const maskUrl = (request: RequestLike, url: string = request.url): string =>
  maskInUrl(request, url, isMaskedParameter, valuesToMask(request))

/** Header lines of a request or of its response, fit to print. */
export const maskedLines = (request: RequestLike, headers: HeadersLike): Array<[name: string, value: string]> => {
  // A response may repeat the cookie that it sets.
  const sought = spellings([...valuesToMask(request), ...headerValuesToMask(headers)])
  return Array.from(headers, ([name, value]) => {
    if (headers.isSecret(name) || request.headers.isSecret(name) || isMaskedHeader(name)) return [name, MASK]
    return [name, sought.reduce(maskWhole, /^location$/i.test(name) ? maskUrl(request, value) : maskParameters(value))]
  })
}

/** The same lines as a record, with repeats joined. */
export const maskedHeaders = (request: RequestLike, headers: HeadersLike): Record<string, string> => {
  const joined = new Map<string, string>()
  for (const [name, value] of maskedLines(request, headers)) {
    joined.set(name, joined.has(name) ? `${joined.get(name)}, ${value}` : value)
  }
  return Object.fromEntries(joined)
}

/** `METHOD url`, on one line and fit to print. */
export const describeRequest = (request: RequestLike): string =>
  `${request.method} ${maskUrl(request)}`.replace(/[\0-\x1f\x7f]/g, encodeURIComponent)

/** A URL with its secrets masked, and nothing that only looks like a credential. Stored data depends on the result. */
export const urlWithoutSecrets = (request: RequestLike, url: string = request.url): string =>
  maskInUrl(request, url, isSecretParameter, secretsOf(request))

/** Whether a text repeats one of the request's secrets. What only looks like a credential does not count. */
export const repeatsSecret = (request: RequestLike, text: string): boolean =>
  maskSecrets(text, secretsOf(request)) !== text
