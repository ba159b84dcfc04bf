// Between our flat field lists and HTTP/2's header blocks (RFC 9113 sections 8.2 and 8.3).
import type { Prepared } from "../../model/request/prepare.js"
import { type Fields, tokenList } from "../../protocol/http/fields.js"
import { hostAndPort } from "../../protocol/url/url.js"

export type HeaderBlock = Record<string, string | undefined>

/** These describe an HTTP/1.1 connection, and make an HTTP/2 request malformed. */
const CONNECTION_FIELDS = new Set([
  "connection",
  "keep-alive",
  "proxy-connection",
  "transfer-encoding",
  "upgrade",
  "http2-settings"
])

export const requestBlock = ({ request: { method }, target }: Prepared, fields: Fields): HeaderBlock => {
  const block = Object.create(null) as HeaderBlock
  block[":method"] = method
  for (let at = 0; at < fields.length; at += 2) {
    const name = (fields[at] as string).toLowerCase()
    const value = fields[at + 1] as string
    if (name === "host") block[":authority"] = value
    else if (name === "te") block.te ??= tokenList(value).find((coding) => coding === "trailers")
    else if (!CONNECTION_FIELDS.has(name)) {
      // Node throws on repeats of many names, and a joined list means the same.
      block[name] = block[name] === undefined ? value : `${block[name]}${name === "cookie" ? ";" : ","} ${value}`
    }
  }
  if (method === "CONNECT") block[":authority"] = hostAndPort(target.host, target.port)
  else {
    block[":scheme"] = target.scheme
    block[":path"] = target.path
  }
  return block
}

/** What a block sends, besides what a request line would say. */
export const loggedFields = ({ ":method": _method, ":path": _path, ...rest }: HeaderBlock): Fields =>
  Object.entries(rest).flatMap(([name, value]) => (value === undefined ? [] : [name, value]))

/** As HTTP/1.1 would write it, so that maxHeadersLength means the same in both. */
export const blockLength = (raw: Fields): number => {
  let length = 2 * raw.length
  for (const text of raw) length += text.length
  return length
}
