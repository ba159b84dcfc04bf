// Every list of names that may carry a credential. There are two kinds.
//
// A secret is certain to be one. It stays with its origin on a redirect, and RequestSchema.plain refuses it. Programs
// and stored data depend on these two lists, so they do not grow.
//
// Anything else only looks like a credential. A guess never changes what is sent: it masks, and it keys the cache.

import { BoundedMap } from "../../protocol/boundedMap.js"

const SECRET_HEADERS = new Set(["authorization", "proxy-authorization", "cookie", "set-cookie", "x-api-key"])

const SECRET_PARAMETER =
  /^(?:access_token|sig|signature|awsaccesskeyid|x-(?:amz|goog)-(?:signature|credential|security-token))$/i

/** Headers that are secret even when nobody marked them. */
export const isSecretHeader = (lowerName: string): boolean => SECRET_HEADERS.has(lowerName)

/** Query parameters that are secret even when nobody marked them, as in a pre-signed URL. */
export const isSecretParameter = (name: string): boolean => SECRET_PARAMETER.test(name)

/** The widest guess, for the cache, where a wrong one costs only hits. The keys of stored entries depend on it. */
export const looksLikeCredential = (lowerName: string): boolean =>
  /auth(?!ors?\b)|token|secret|session|passw|credential|signature|jwt|key(?!word)/.test(lowerName)

/** The fields that cassettes of every release have masked, in whatever case and with or without `-` and `_`. */
export const CASSETTE_FIELDS: ReadonlyArray<string> = [
  "password",
  "client_secret",
  "access_token",
  "refresh_token",
  "id_token",
  "api_key"
]

/** Cookies and named fields also hold values such as `true` or `en-US`. To mask those everywhere would ruin a text. */
export const isOrdinaryValue = (value: string): boolean => /^(?:[a-z]{1,8}|\d{1,7}|[a-z]{2}[-_][a-z]{2})$/i.test(value)

const anyOf = (words: string): string => `(?:${words.trim().split(/\s+/).join("|")})`

// These read a name in lower case, with one space between its words. Words may also be run together, as in `apikey`.

/** Nothing but a credential is called so. */
const CERTAIN = new RegExp(
  `${anyOf(String.raw`
    passw(?:or)?d passphrase secret \bjwt client\s?assertion code\s?verifier
    ${anyOf(String.raw`access refresh \bid auth api private session security bearer secret [cx]srf`)}\s?token
    ${anyOf("api access secret private auth subscription")}\s?key
  `)}$`
)

const LIKELY = new RegExp(
  String.raw`${anyOf(String.raw`
    token secret passw(?:or)?d passphrase credentials? signature jwt sess(?:ion)?(?:id)?
    auth(?:orization|entication)? \bpwd \bpass \bsig \botp \bbearer
  `)}\d*\b`
)

const KEY = /(?<!mon|don|tur|hoc|joc|hot|whis)key\d*\b/

const PAGING = anyOf(`
  (?:next|prev)?page paging pagination next prev previous continuation continue cursor marker scroll skip delta sync
  resume resumption start end after before last (?:next)?(?:for|back)ward idempotency lock
`)

const RECORD = anyOf(String.raw`
  sort order group partition row primary foreign range cache surrogate routing shard dedup(?:e|lication)? object
  public web\s?socket
`)

/** Tokens and keys that name a page, a record or a request. Programs read them, and they tell requests apart. */
const ORDINARY = new RegExp(
  String.raw`\b(?:${PAGING}\s?(?:token|key)|${RECORD}\s?key|allow credentials)\b|^(?:is|has) `
)

/** A name that ends so says something about a credential, as `token_type` and `X-Session-Expires` do. */
const DESCRIPTIVE = new RegExp(
  String.raw`\b${anyOf(`
    type method mode scheme scopes? version algorithm format provider info input hint status error
    expires expiry expiration at in ttl timeout lifetime time timestamp date
    count limit remaining reset usage length size enabled required url uri endpoint marker prefix
  `)}$`
)

/** `key` is apart from `likely` because it is as often the key of a record. */
type Guess = "certain" | "likely" | "key" | "ordinary"

const guess = (name: string): Guess => {
  const words = name
    .replace(/%[\da-f]{2}/gi, " ")
    .replace(/(?<=[a-z\d])(?=[A-Z])/g, " ")
    .toLowerCase()
    .replace(/[^a-z\d]+/g, " ")
    .trim()
  if (ORDINARY.test(words) || DESCRIPTIVE.test(words)) return "ordinary"
  if (CERTAIN.test(words)) return "certain"
  return LIKELY.test(words) ? "likely" : KEY.test(words) ? "key" : "ordinary"
}

/** Each traced request asks about the same few names. */
const guesses = new BoundedMap<string, Guess>(512)

const LONGEST_NAME = 128

const guessOf = (name: string): Guess => {
  if (name.length > LONGEST_NAME) return "ordinary"
  let known = guesses.get(name)
  if (known === undefined) guesses.set(name, (known = guess(name)))
  return known
}

/** Whether a value that nobody marked is unusual enough to be masked wherever it is repeated, as `alice` is not. */
export const isDistinctive = (value: string): boolean => value.length >= 6 && !isOrdinaryValue(value)

/** Whether the value of a header is masked even when nobody marked it. */
export const isMaskedHeader = (name: string): boolean =>
  isSecretHeader(name.toLowerCase()) || guessOf(name) !== "ordinary"

/** Whether a parameter's name alone suggests a credential, which a mere `key` does not. */
export const isCredentialParameter = (name: string): boolean => {
  const known = guessOf(name)
  return known === "certain" || known === "likely" || isSecretParameter(name)
}

const FLAG_OR_COUNT = /^(?:true|false|\d{1,3})$/
const PHRASE_OR_FILE = /%20| |\.[a-z]\w{1,3}$/

/** Whether a query or form parameter is masked even when nobody marked it. Without a value: whether it may be. */
export const isMaskedParameter = (name: string, value?: string): boolean => {
  const known = guessOf(name)
  if (known === "certain" || isSecretParameter(name)) return true
  if (known === "ordinary" || value === undefined) return known !== "ordinary"
  if (known === "likely") return !FLAG_OR_COUNT.test(value)
  return value.length >= 8 && isDistinctive(value) && !PHRASE_OR_FILE.test(value)
}

/** Whether a field of a document is masked. There, `token`, `key` and `session` are too often plain data. */
export const isCredentialField = (name: string): boolean => guessOf(name) === "certain"

/** Whether a masked parameter could be a page's cursor instead. */
export const mayBePageToken = (name: string): boolean => !isCredentialField(name) && /(?:token|key)$/i.test(name)
