// Some servers call a page's cursor just `token` or `key`. Masked, every page would have the same URL.
import { findParameters } from "../../model/secrets/fields.js"
import { mayBePageToken } from "../../model/secrets/names.js"
import { percentDecode, splitAt } from "../../protocol/url/url.js"
import type { ReceivedResponse, SentRequest } from "./messages.js"

export interface Exchange {
  readonly sent: SentRequest
  readonly received: ReceivedResponse
}

const endpointOf = ({ prepared: { request, target } }: SentRequest): string =>
  `${request.method} ${target.origin}${splitAt(target.path, "?")[0]}`

const queryOf = ({ prepared }: SentRequest): URLSearchParams =>
  new URLSearchParams(splitAt(prepared.target.path, "?")[1])

/** Whether `next` asks for all that `previous` did, but for one parameter. */
const continues = (previous: SentRequest, next: SentRequest, name: string): boolean => {
  if (endpointOf(previous) !== endpointOf(next) || previous.content !== next.content) return false
  const query = queryOf(next)
  return [...queryOf(previous)].every(([other, value]) => other === name || query.getAll(other).includes(value))
}

const mentions = ({ head, unpacked }: ReceivedResponse, value: string): boolean => {
  const texts = [unpacked.content, ...Array.from(head.headers, ([, text]) => text)]
  const spelt = [value, percentDecode(value), percentDecode(value).replaceAll("/", "\\/")]
  return texts.some((text) => spelt.some((spelling) => text.includes(spelling)))
}

/** The values, decoded, that a response gave and that were first sent in order to repeat its request. */
export const pageTokensOf = (exchanges: ReadonlyArray<Exchange>): Set<string> => {
  const sentBefore = new Set<string>()
  const tokens = new Set<string>()
  exchanges.forEach(({ sent }, at) => {
    for (const { name, value } of findParameters(sent.prepared.target.path)) {
      const decoded = percentDecode(value)
      const leadsHere = (earlier: Exchange): boolean =>
        continues(earlier.sent, sent, percentDecode(name)) && mentions(earlier.received, value)
      if (!sentBefore.has(decoded) && mayBePageToken(name) && exchanges.slice(0, at).findLast(leadsHere)) {
        tokens.add(decoded)
      }
      sentBefore.add(decoded)
    }
  })
  return tokens
}
