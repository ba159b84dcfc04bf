// The client's side of a SOCKS5 CONNECT (RFC 1928), with a user name and password (RFC 1929), and of SOCKS4 and 4a.
import { Buffer } from "node:buffer"
import { isIP } from "node:net"
import type { Duplex } from "node:stream"
import { Fault } from "../../../protocol/fault.js"
import { addressBytes, bigEndian } from "../../../protocol/url/ipAddress.js"
import type { ProxyAddress } from "../../../protocol/url/proxyUrl.js"
import { hostAndPort } from "../../../protocol/url/url.js"
import { ConnectFault } from "../connectFault.js"
import { readChunk } from "../sockets.js"

const VERSION = 5
const CONNECT = 1
const LOGIN_VERSION = 1
const METHOD = { none: 0, password: 2 }
const ADDRESS = { ipv4: 1, name: 3, ipv6: 4 }

/** What a reply means, and the errno that a direct connection would have given. */
type Failure = readonly [meaning: string, code: string]

const FAILURE_REPLIES: Readonly<Record<number, Failure>> = {
  1: ["general failure", "EHOSTUNREACH"],
  2: ["not allowed by its rules", "EACCES"],
  3: ["network unreachable", "ENETUNREACH"],
  4: ["host unreachable", "EHOSTUNREACH"],
  5: ["connection refused", "ECONNREFUSED"],
  6: ["timed out", "ETIMEDOUT"],
  7: ["command not supported", "ENOTSUP"],
  8: ["address type not supported", "EAFNOSUPPORT"]
}

const notSocks = (version = VERSION): ConnectFault =>
  new ConnectFault("Proxy", `its reply is not SOCKS${version}; check the scheme and port`)

const noTunnel = (host: string, port: number, [meaning, code]: Failure): ConnectFault => {
  const cause = Object.assign(new Error(meaning), { code })
  return new ConnectFault("Proxy", `it made no tunnel to ${hostAndPort(host, port)}: ${meaning}`, cause)
}

/** What comes after these bytes is left on the socket: it may be the greeting of a server that speaks first. */
const readExactly = async (socket: Duplex, length: number): Promise<Buffer> => {
  let bytes = Buffer.alloc(0)
  while (bytes.length < length) bytes = Buffer.concat([bytes, await readChunk(socket)])
  if (bytes.length > length) socket.unshift(bytes.subarray(length))
  return bytes.subarray(0, length)
}

const lengthPrefixed = (what: string, text: string): Array<number> => {
  const bytes = Buffer.from(text)
  if (bytes.length > 255) throw new Fault("InvalidRequest", `a SOCKS5 proxy takes a ${what} of at most 255 bytes`)
  return [bytes.length, ...bytes]
}

const destinationBytes = (host: string): Array<number> => {
  if (isIP(host) === 0) return [ADDRESS.name, ...lengthPrefixed("host name", host)]
  return [isIP(host) === 4 ? ADDRESS.ipv4 : ADDRESS.ipv6, ...addressBytes(host)]
}

const authenticate = async (socket: Duplex, credentials: ProxyAddress["credentials"]): Promise<void> => {
  const login = credentials && [
    ...lengthPrefixed("user name", credentials.user),
    ...lengthPrefixed("password", credentials.password)
  ]
  const methods = login === undefined ? [METHOD.none] : [METHOD.none, METHOD.password]
  socket.write(Buffer.from([VERSION, methods.length, ...methods]))
  const [version, method] = await readExactly(socket, 2)
  if (version !== VERSION) throw notSocks()
  if (method === METHOD.none) return
  if (method === METHOD.password && login !== undefined) {
    socket.write(Buffer.from([LOGIN_VERSION, ...login]))
    if ((await readExactly(socket, 2))[1] === 0) return
  }
  throw new ConnectFault("Proxy", "it refused the login; put valid credentials in the proxy URL")
}

const socks5Tunnel = async (socket: Duplex, proxy: ProxyAddress, host: string, port: number): Promise<void> => {
  const request = Buffer.from([VERSION, CONNECT, 0, ...destinationBytes(host), ...bigEndian(port)])
  await authenticate(socket, proxy.credentials)
  socket.write(request)
  const [version, reply = 0] = await readExactly(socket, 2)
  if (version !== VERSION) throw notSocks()
  if (reply !== 0) throw noTunnel(host, port, FAILURE_REPLIES[reply] ?? [`reply ${reply}`, "EPROTO"])
  // The rest is the proxy's own address and port, which are of no use here.
  const [, type, firstByte = 0] = await readExactly(socket, 3)
  const rest = type === ADDRESS.ipv4 ? 3 : type === ADDRESS.ipv6 ? 15 : type === ADDRESS.name ? firstByte : undefined
  if (rest === undefined) throw notSocks()
  await readExactly(socket, rest + 2)
}

const SOCKS4_GRANTED = 90
const SOCKS4_FAILURES: Readonly<Record<number, Failure>> = {
  91: ["rejected or failed", "EHOSTUNREACH"],
  92: ["it could not reach identd on this machine", "EACCES"],
  93: ["it does not accept the user name", "EACCES"]
}

/** An address of the form 0.0.0.x tells a SOCKS4a proxy that a name follows. */
const NAME_FOLLOWS = [0, 0, 0, 1]

/** Whether SOCKS4's four bytes can hold it. */
export const fitsSocks4 = (host: string): boolean => isIP(host) === 4 && !host.startsWith("0.0.0.")

const nulTerminated = (text: string): Array<number> => {
  if (text.includes("\0")) throw new Fault("InvalidRequest", "a SOCKS4 proxy takes no NUL in a user name")
  return [...Buffer.from(text), 0]
}

const socks4Tunnel = async (socket: Duplex, proxy: ProxyAddress, host: string, port: number): Promise<void> => {
  const user = nulTerminated(proxy.credentials?.user ?? "")
  const rest = fitsSocks4(host) ? [...addressBytes(host), ...user] : [...NAME_FOLLOWS, ...user, ...nulTerminated(host)]
  socket.write(Buffer.from([4, CONNECT, ...bigEndian(port), ...rest]))
  const [version, reply = 0] = await readExactly(socket, 2)
  if (version !== 0) throw notSocks(4)
  if (reply !== SOCKS4_GRANTED) throw noTunnel(host, port, SOCKS4_FAILURES[reply] ?? [`reply ${reply}`, "EPROTO"])
  await readExactly(socket, 6)
}

export const socksTunnel = (socket: Duplex, proxy: ProxyAddress, host: string, port: number): Promise<void> =>
  (proxy.scheme.startsWith("socks4") ? socks4Tunnel : socks5Tunnel)(socket, proxy, host, port)
