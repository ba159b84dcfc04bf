// Every list of names that may carry a credential. There are two kinds.
//
// A secret is certain to be one. It stays with its origin on a redirect, and RequestSchema.plain refuses it. Programs
// and stored data depend on these two lists, so they do not grow.
//
// Anything else only looks like a credential. A guess never changes what is sent: it masks, and it keys the cache.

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

/** Whether the value of a header is masked in print even when nobody marked it. */
export const isMaskedHeader = (name: string): boolean => isSecretHeader(name.toLowerCase())
