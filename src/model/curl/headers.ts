// curl's options for a request's headers and credentials. curl adds headers of its own unless it is told not to.
import { dropHeaders, headersFrom, HeadersValue } from "../headers/headersValue.js"
import { maskedLines } from "../secrets/masking.js"
import type { Prepared } from "../request/prepare.js"
import { copyRequest, extrasOf, leavesHeader, type Request } from "../request/requestValue.js"
import { authRowOf, lacksPassword } from "../settings/auth.js"
import { headerWords, type Show } from "../settings/curlOptions.js"

const FORM = "application/x-www-form-urlencoded"

/** A request that was sent holds the answer to one nonce, where curl needs to answer its own. */
export const withoutSpentDigest = (request: Request): Request =>
  ["digest", "any"].includes(request.settings.auth?.type ?? "") &&
  request.headers.get("authorization")?.startsWith("Digest ")
    ? copyRequest(request, { headers: dropHeaders(request.headers, (name) => name === "authorization") })
    : request

/** With --user, curl would not look in a .netrc file. The user whose password is there goes in the URL instead. */
export const netrcUserOf = ({ settings: { auth, netrc } }: Request): string | undefined =>
  netrc && lacksPassword(auth) ? auth.user : undefined

/** Throws a Fault. */
export const authWords = (request: Request, show: Show): Array<string> => {
  const { auth } = request.settings
  if (auth === undefined || !leavesHeader(request, "authorization")) return []
  const words = authRowOf(auth).curl(auth, show)
  return netrcUserOf(request) === undefined ? words : words.slice(0, words.indexOf("--user"))
}

export const compressionWords = ({ request, settings }: Prepared): Array<string> => {
  if (!settings.decompress || extrasOf(request).suppressed.includes("accept-encoding")) return []
  // A range of a compressed body cannot be unpacked.
  return request.headers.has("range") && !request.headers.has("accept-encoding") ? [] : ["--compressed"]
}

export const headersWords = ({ request, fields }: Prepared, reveals: boolean, sendsData: boolean): Array<string> => {
  const all = new HeadersValue(fields, headersFrom(request.headers).marked)
  // curl works these out itself. It measures the body too, whose length masking may change.
  const isLeftToCurl = (name: string): boolean =>
    name === "content-length" ||
    (name === "content-type" && sendsData && all.get(name) === FORM) ||
    (["host", "accept", "transfer-encoding"].includes(name) && !request.headers.has(name))
  const shown = dropHeaders(all, isLeftToCurl)
  const removed = ["User-Agent", "Accept", ...(sendsData ? ["Content-Type"] : [])].filter((name) => !all.has(name))
  if (!all.has("expect") && extrasOf(request).suppressed.includes("expect")) removed.push("Expect")
  return [
    ...(reveals ? [...shown] : maskedLines(request, shown)).flatMap(([name, value]) => headerWords(name, value)),
    ...removed.flatMap((name) => ["-H", `${name}:`])
  ]
}
