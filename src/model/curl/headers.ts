// curl's options for a request's headers and credentials. curl adds headers of its own unless it is told not to.
import { Fault } from "../../protocol/fault.js"
import { checkField } from "../../protocol/http/fields.js"
import { shellWord, textWord } from "../../protocol/text/shell.js"
import { dropHeaders, headersFrom, HeadersValue } from "../headers/headersValue.js"
import { maskedLines } from "../secrets/masking.js"
import type { Prepared } from "../request/prepare.js"
import { copyRequest, extrasOf, leavesHeader, type Request } from "../request/requestValue.js"
import { reveal } from "../secrets/secret.js"
import type { Show } from "./connection.js"

const FORM = "application/x-www-form-urlencoded"

const headerWords = (name: string, value: string): Array<string> => [
  /^proxy-authorization$/i.test(name) ? "--proxy-header" : "-H",
  // To curl, "Name:" removes a header and "Name;" sends an empty one.
  shellWord(value === "" ? `${name};` : `${name}: ${value}`)
]

/** A request that was sent holds the answer to one nonce, where curl needs to answer its own. */
export const withoutSpentDigest = (request: Request): Request =>
  request.settings.auth?.type === "digest" && request.headers.get("authorization")?.startsWith("Digest ")
    ? copyRequest(request, { headers: dropHeaders(request.headers, (name) => name === "authorization") })
    : request

/** Throws a Fault. */
export const loginWords = (user: string, shownPassword: string): Array<string> => {
  if (user.includes(":")) throw new Fault("InvalidRequest", "curl cannot send a user name that has a colon in it")
  return ["--user", textWord(`${user}:${shownPassword}`)]
}

/** Throws a Fault. */
export const authWords = (request: Request, show: Show): Array<string> => {
  const { auth } = request.settings
  if (auth === undefined || auth.type === "custom" || !leavesHeader(request, "authorization")) return []
  if (auth.type !== "bearer") {
    return [...(auth.type === "digest" ? ["--digest"] : []), ...loginWords(auth.user, show(auth.password))]
  }
  checkField("Authorization", reveal(auth.token))
  return headerWords("Authorization", `Bearer ${show(auth.token)}`)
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
