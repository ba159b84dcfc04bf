// The no_proxy list: `*`, names (matched on label boundaries), addresses and CIDR ranges, each with an optional port.
// Entries are separated by commas or blanks, and one that means nothing is skipped.
import { BlockList, isIP } from "node:net"
import { domainToASCII } from "node:url"

export type HostMatcher = (host: string, port: number) => boolean

const familyOf = (address: string): "ipv4" | "ipv6" => (isIP(address) === 4 ? "ipv4" : "ipv6")

const rangeMatcher = (address: string, prefix: string | undefined): HostMatcher | undefined => {
  const range = new BlockList()
  try {
    if (prefix === undefined) range.addAddress(address, familyOf(address))
    else range.addSubnet(address, Number(prefix), familyOf(address))
  } catch {
    return undefined
  }
  return (host) => isIP(host) !== 0 && range.check(host, familyOf(host))
}

const nameMatcher = (written: string): HostMatcher | undefined => {
  if (written === "*") return () => true
  // domainToASCII would stop at one of these, and make a name of what is not one.
  if (/[/\\?#]/.test(written)) return undefined
  const name = domainToASCII(written.replace(/^\*?\.|\.$/g, ""))
  if (name === "") return undefined
  return (host) => isIP(host) === 0 && `.${host.replace(/\.$/, "")}`.endsWith(`.${name}`)
}

const entryMatcher = (entry: string): HostMatcher | undefined => {
  const [, place = entry, onlyPort] = /^(\[.*\]|[^:]*):(\d+)$/.exec(entry) ?? []
  const [, address = "", prefix] = /^\[?([^\]/]*)\]?(?:\/(\d+))?$/.exec(place) ?? []
  const matches = isIP(address) !== 0 ? rangeMatcher(address, prefix) : nameMatcher(place)
  if (matches === undefined || onlyPort === undefined) return matches
  return (host, port) => port === Number(onlyPort) && matches(host, port)
}

/** The matcher takes a lower-case ASCII host without brackets. */
export const parseNoProxy = (list: string): HostMatcher => {
  const matchers = list.split(/[\s,]+/).flatMap((entry) => entryMatcher(entry) ?? [])
  return (host, port) => matchers.some((matches) => matches(host, port))
}
