// Name resolution. Connections that need one name at the same time share one lookup, since Node runs only a few
// `getaddrinfo` calls at once. No answer is kept after that: caching is the system's job.
import { lookup as systemLookup } from "node:dns/promises"
import { isIP } from "node:net"
import type { Lookup } from "../../model/settings/settings.js"
import { messageOf } from "../../protocol/fault.js"
import { Alarm } from "../alarm.js"
import { ConnectFault } from "./connectFault.js"

interface PendingLookup {
  readonly addresses: PromiseLike<ReadonlyArray<string>>
  /**
   * The dials that joined before any gave up. Once all of these have given up, the lookup counts as stuck and takes no
   * more, so that a steady flow of new dials cannot keep it in use for ever.
   */
  readonly earlyDials: Set<AbortSignal>
  hasLostDial: boolean
}

const defaultLookup: Lookup = async (host) => (await systemLookup(host, { all: true })).map(({ address }) => address)

const pendingByResolver = new WeakMap<Lookup, Map<string, PendingLookup>>()

const sharedLookup = async (host: string, lookup: Lookup, signal: AbortSignal): Promise<ReadonlyArray<string>> => {
  const byHost = pendingByResolver.get(lookup) ?? new Map<string, PendingLookup>()
  pendingByResolver.set(lookup, byHost)
  let pending = byHost.get(host)
  if (pending === undefined) {
    const answer = lookup(host)
    if (Array.isArray(answer)) return answer as ReadonlyArray<string>
    pending = { addresses: Promise.resolve(answer), earlyDials: new Set(), hasLostDial: false }
    byHost.set(host, pending)
  }
  const forget = (): void => void (byHost.get(host) === pending && byHost.delete(host))
  const onAbort = (): void => {
    pending.hasLostDial = true
    pending.earlyDials.delete(signal)
    if (pending.earlyDials.size === 0) forget()
  }
  if (!pending.hasLostDial) pending.earlyDials.add(signal)
  signal.addEventListener("abort", onAbort, { once: true })
  try {
    return await pending.addresses
  } finally {
    signal.removeEventListener("abort", onAbort)
    forget()
  }
}

const lookupWithin = (
  millis: number,
  host: string,
  lookup: Lookup,
  signal: AbortSignal
): Promise<ReadonlyArray<string>> =>
  new Promise((resolve, reject) => {
    const controller = new AbortController()
    const giveUp = (): void => {
      controller.abort()
      stop()
      reject(
        Object.assign(new Error(`no answer came within ${millis} ms; raise dnsTimeout to allow more`), {
          code: "ETIMEDOUT"
        })
      )
    }
    const alarm = new Alarm(giveUp)
    const stop = (): void => {
      alarm.dispose()
      signal.removeEventListener("abort", giveUp)
    }
    alarm.set(millis)
    signal.addEventListener("abort", giveUp)
    sharedLookup(host, lookup, controller.signal).finally(stop).then(resolve, reject)
  })

/** Takes turns between the families, so that a broken one costs one attempt. */
const interleave = (addresses: ReadonlyArray<string>): Array<string> => {
  const preferred = addresses.filter((address) => isIP(address) === isIP(addresses[0] ?? ""))
  const others = addresses.filter((address) => !preferred.includes(address))
  return addresses.flatMap((_, at) => [preferred[at], others[at]].filter((address) => address !== undefined))
}

/** The addresses of a host, in the order in which to try them. */
export const resolveHost = async (
  host: string,
  signal: AbortSignal,
  lookup = defaultLookup,
  timeout = Infinity
): Promise<Array<string>> => {
  if (isIP(host) !== 0) return [host]
  signal.throwIfAborted()
  try {
    const answer =
      timeout === Infinity ? sharedLookup(host, lookup, signal) : lookupWithin(timeout, host, lookup, signal)
    const addresses = [...new Set(await answer)]
    if (addresses.length === 0) throw new Error("it has no address")
    if (addresses.some((address) => isIP(address) === 0))
      throw new Error("the lookup must give an array of IP addresses")
    return interleave(addresses)
  } catch (cause) {
    throw new ConnectFault("Dns", `the name ${host} could not be resolved: ${messageOf(cause)}`, cause)
  }
}
