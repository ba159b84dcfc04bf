// IP addresses as bytes, and which of them are public. Each function takes text that `net.isIP` accepts.

type Bytes = ReadonlyArray<number>

export const bigEndian = (word: number): Array<number> => [word >> 8, word & 0xff]

/** In the form of RFC 5952, with a dotted tail as hex groups, and without a zone. */
const canonicalIpv6 = (address: string): string =>
  new URL(`http://[${address.replace(/%.*/, "")}]`).hostname.slice(1, -1)

/** Four bytes or sixteen. */
export const addressBytes = (address: string): Array<number> => {
  if (!address.includes(":")) return address.split(".").map(Number)
  const halves = canonicalIpv6(address).split("::")
  const [start = [], end = []] = halves.map((groups) => (groups === "" ? [] : groups.split(":")))
  const zeros = new Array<string>(8 - start.length - end.length).fill("0")
  return [...start, ...zeros, ...end].flatMap((group) => bigEndian(parseInt(group, 16)))
}

const bitsOf = (bytes: Bytes): string => bytes.map((byte) => byte.toString(2).padStart(8, "0")).join("")

const isIn = (bytes: Bytes, range: string): boolean => {
  const [first = "", length] = range.split("/")
  return bitsOf(bytes).startsWith(bitsOf(addressBytes(first)).slice(0, Number(length)))
}

const IPV4_MAPPED = "::ffff:0:0/96"

/** From IANA's registry of special-purpose addresses (RFC 6890). */
const SPECIAL_IPV4 = [
  "0.0.0.0/8", // This network; 0.0.0.0 reaches this machine
  "10.0.0.0/8", // Private
  "100.64.0.0/10", // Carrier-grade NAT
  "127.0.0.0/8", // Loopback
  "168.63.129.16/32", // Not in the registry: the host of an Azure machine
  "169.254.0.0/16", // Link-local, where clouds keep their metadata
  "172.16.0.0/12", // Private
  "192.0.0.0/24", // Protocol assignments
  "192.0.2.0/24", // Documentation
  "192.88.99.0/24", // 6to4 relays
  "192.168.0.0/16", // Private
  "198.18.0.0/15", // Benchmarks
  "198.51.100.0/24", // Documentation
  "203.0.113.0/24", // Documentation
  "224.0.0.0/3" // Multicast, reserved and broadcast
]

/** Loopback, unique local, link-local, site-local and multicast addresses all lie outside it. */
const GLOBAL_UNICAST = "2000::/3"

const SPECIAL_UNICAST = [
  "2001::/23", // Protocol assignments, Teredo among them
  "2001:db8::/32", // Documentation
  "3fff::/20" // Documentation
]

const NAT64 = "64:ff9b::/96"
const SIX_TO_FOUR = "2002::/16"

/** Whether the interface identifier holds an IPv4 address to tunnel to (RFC 5214). */
const isIsatap = (bytes: Bytes): boolean => /^0{6}..0{8}0101111011111110$/.test(bitsOf(bytes.slice(8, 12)))

const isPublic = (bytes: Bytes): boolean => {
  if (bytes.length === 4) return !SPECIAL_IPV4.some((range) => isIn(bytes, range))
  if (isIn(bytes, IPV4_MAPPED) || isIn(bytes, NAT64)) return isPublic(bytes.slice(12))
  if (isIn(bytes, SIX_TO_FOUR) && !isPublic(bytes.slice(2, 6))) return false
  if (isIsatap(bytes) && !isPublic(bytes.slice(12))) return false
  return isIn(bytes, GLOBAL_UNICAST) && !SPECIAL_UNICAST.some((range) => isIn(bytes, range))
}

/** Whether it is an ordinary address of the internet. An IPv6 address that leads to an IPv4 one is judged by that. */
export const isPublicAddress = (address: string): boolean => isPublic(addressBytes(address))

/** One spelling for each address. An IPv4-mapped one is dialled as IPv4, and so is written as that. */
export const canonicalAddress = (address: string): string => {
  const bytes = addressBytes(address)
  return bytes.length === 4 || isIn(bytes, IPV4_MAPPED) ? bytes.slice(-4).join(".") : canonicalIpv6(address)
}
