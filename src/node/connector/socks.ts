// The client's side of a SOCKS5 CONNECT (RFC 1928), with a user name and password (RFC 1929).
import { Buffer } from "node:buffer"
import { isIP } from "node:net"
import type { Duplex } from "node:stream"
import { Fault } from "../../protocol/fault.js"
import type { ProxyAddress } from "../../protocol/url/proxyUrl.js"
import { hostAndPort } from "../../protocol/url/url.js"
import { ConnectFault } from "./connectFault.js"
import { readChunk } from "./sockets.js"

const VERSION = 5
const CONNECT = 1
const LOGIN_VERSION = 1
const METHOD = { none: 0, password: 2 }
const ADDRESS = { ipv4: 1, name: 3, ipv6: 4 }

/** What each reply means, and the errno that a direct connection would have given. */
const FAILURE_REPLIES: Readonly<Record<number, readonly [meaning: string, code: string]>> = {
  1: ["general failure", "EHOSTUNREACH"],
  2: ["not allowed by its rules", "EACCES"],
  3: ["network unreachable", "ENETUNREACH"],
  4: ["host unreachable", "EHOSTUNREACH"],
  5: ["connection refused", "ECONNREFUSED"],
  6: ["timed out", "ETIMEDOUT"],
  7: ["command not supported", "ENOTSUP"],
  8: ["address type not supported", "EAFNOSUPPORT"]
}

const notSocks = (): ConnectFault => new ConnectFault("Proxy", "its reply is not SOCKS5; check the scheme and port")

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

const bigEndian = (word: number): Array<number> => [word >> 8, word & 0xff]

const ipv6Bytes = (address: string): Array<number> => {
  // URL rewrites a dotted tail as hex groups. A zone means nothing to another machine.
  const canonical = new URL(`http://[${address.replace(/%.*/, "")}]`).hostname.slice(1, -1)
  const [start = [], end = []] = canonical.split("::").map((groups) => (groups === "" ? [] : groups.split(":")))
  const zeros = new Array<string>(8 - start.length - end.length).fill("0")
  return [...start, ...zeros, ...end].flatMap((group) => bigEndian(parseInt(group, 16)))
}

const addressBytes = (host: string): Array<number> => {
  if (isIP(host) === 4) return [ADDRESS.ipv4, ...host.split(".").map(Number)]
  return isIP(host) === 6 ? [ADDRESS.ipv6, ...ipv6Bytes(host)] : [ADDRESS.name, ...lengthPrefixed("host name", host)]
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

export const socksTunnel = async (socket: Duplex, proxy: ProxyAddress, host: string, port: number): Promise<void> => {
  const request = Buffer.from([VERSION, CONNECT, 0, ...addressBytes(host), ...bigEndian(port)])
  await authenticate(socket, proxy.credentials)
  socket.write(request)
  const [version, reply = 0] = await readExactly(socket, 2)
  if (version !== VERSION) throw notSocks()
  if (reply !== 0) {
    const [meaning, code] = FAILURE_REPLIES[reply] ?? [`reply ${reply}`, "EPROTO"]
    const cause = Object.assign(new Error(meaning), { code })
    throw new ConnectFault("Proxy", `it made no tunnel to ${hostAndPort(host, port)}: ${meaning}`, cause)
  }
  // The rest is the proxy's own address and port, which are of no use here.
  const [, type, firstByte = 0] = await readExactly(socket, 3)
  const rest = type === ADDRESS.ipv4 ? 3 : type === ADDRESS.ipv6 ? 15 : type === ADDRESS.name ? firstByte : undefined
  if (rest === undefined) throw notSocks()
  await readExactly(socket, rest + 2)
}
