// Enforces `allowAddress`. The addresses that pass are the very ones that are dialled, so no second lookup can differ.
import { Fault, messageOf } from "../../protocol/fault.js"
import { canonicalAddress, isPublicAddress } from "../../protocol/url/ipAddress.js"
import { resolvesNames } from "../../protocol/url/proxyUrl.js"
import { ConnectFault } from "./connectFault.js"
import type { Route } from "./route.js"
import type { Endpoint } from "./tcp.js"

const whatHidesAddress = ({ unixSocket, socketFactory, proxy }: Route): string | undefined => {
  if (unixSocket !== undefined) return "a unixSocket"
  if (socketFactory !== undefined) return "a socketFactory"
  if (proxy === undefined || !resolvesNames(proxy)) return undefined
  return `a proxy that resolves names (${proxy.scheme}); use a socks5 one, or proxy: false`
}

/** Throws if the route has `allowAddress`, and leaves the choice of address to someone else. */
export const requireVisibleAddress = (route: Route): void => {
  const hider = route.allowAddress === undefined ? undefined : whatHidesAddress(route)
  if (hider !== undefined) throw new ConnectFault("Blocked", `allowAddress cannot judge the address behind ${hider}`)
}

const verdictOf = (ask: () => unknown): boolean => {
  let verdict: unknown
  try {
    verdict = ask()
  } catch (cause) {
    throw new ConnectFault("Blocked", `allowAddress threw: ${messageOf(cause)}`, cause)
  }
  if (typeof verdict === "boolean") return verdict
  if (verdict instanceof Promise) verdict.catch(() => {})
  throw new Fault("InvalidRequest", "allowAddress must give true or false, at once")
}

/** Those of an endpoint's addresses that may be dialled. Throws if there is none. */
export const allowedAddresses = (
  { allowAddress }: Route,
  { host, port }: Endpoint,
  addresses: ReadonlyArray<string>
): ReadonlyArray<string> => {
  if (allowAddress === undefined) return addresses
  const allowed = addresses.filter((address) =>
    allowAddress === "public"
      ? isPublicAddress(address)
      : verdictOf(() => allowAddress(canonicalAddress(address), { host, port }))
  )
  if (allowed.length > 0) return allowed
  const what = addresses.includes(host) ? host : `${host} (${addresses.join(", ")})`
  throw new ConnectFault(
    "Blocked",
    `allowAddress refuses ${what}${allowAddress === "public" ? ": it is not public" : ""}`
  )
}
