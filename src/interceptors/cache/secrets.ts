// Servers echo tokens and cookies, in a link to the next page for instance. Such a response is not stored.
import { dropHeaders } from "../../model/headers/headersValue.js"
import type { Response } from "../../model/response/Response.js"
import { looksLikeCredential } from "../../model/secrets/names.js"
import { reveal } from "../../model/secrets/secret.js"
import { headerSecrets, secretsOf, spellings, valuesToMask } from "../../model/secrets/values.js"
import { includesText } from "../../protocol/bytes.js"
import { fieldValue } from "../../protocol/http/fields.js"
import { splitAt } from "../../protocol/url/url.js"
import type { Entry } from "./entry.js"

/** Cookies such as `dark` and `en-US` are no secret, and would match ordinary pages. */
const SHORTEST_UNMARKED = 8

/** Each is a pass over the body, and a server can set any number of cookies. */
const MOST_SEARCHED = 256

const secretsAround = ({ request, headers }: Response): Array<string> => {
  const cookies = new Set([
    ...headerSecrets(dropHeaders(request.headers, (name) => name !== "cookie")),
    ...Object.values(request.settings.cookies ?? {}).map(reveal)
  ])
  const query = new URLSearchParams(splitAt(splitAt(request.url, "#")[0], "?")[1])
  const guessed = [...request.headers, ...query].flatMap(([name, value]) =>
    looksLikeCredential(name.toLowerCase()) ? [value] : []
  )
  const unmarked = [...cookies, ...guessed, ...valuesToMask(request), ...headerSecrets(headers)]
  return [
    ...secretsOf(request).filter((secret) => !cookies.has(secret)),
    ...unmarked.filter((value) => value.length >= SHORTEST_UNMARKED)
  ]
}

/** Whether the entry holds a secret of the exchange that it came from, or might. */
export const holdsSecret = ({ statusText, fields, body }: Entry, from: Response): boolean => {
  const secrets = spellings(secretsAround(from))
  if (secrets.length === 0) return false
  if (secrets.length > MOST_SEARCHED) return true
  const isUnreadable =
    from.request.settings.decompress === false && fieldValue(fields, "content-encoding") !== undefined
  const head = [statusText, ...fields].join("\n")
  return isUnreadable || secrets.some((secret) => head.includes(secret) || includesText(body, secret))
}
