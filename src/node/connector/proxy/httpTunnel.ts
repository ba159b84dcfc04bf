// Asks a connected proxy for a byte stream to somewhere else, with CONNECT (RFC 9110 section 9.3.6).
import type { Duplex } from "node:stream"
import { NO_BYTES } from "../../../protocol/bytes.js"
import { encodeHead, type ResponseHead } from "../../../protocol/http1/head.js"
import { ResponseParser } from "../../../protocol/http1/responseParser.js"
import type { WireLog } from "../../wireLog/wireLog.js"
import { ConnectFault } from "../connectFault.js"
import { type Route, withProxyFields } from "../route.js"
import { readChunk } from "../sockets.js"

const MAX_REPLY_HEAD = 32 * 1024

const readReply = async (socket: Duplex): Promise<ResponseHead> => {
  const heads: Array<ResponseHead> = []
  const parser = new ResponseParser(
    { interim() {}, data() {}, head: (head) => heads.push(head) },
    "HEAD",
    MAX_REPLY_HEAD
  )
  while (heads[0] === undefined) {
    const chunk = await readChunk(socket)
    // A server that speaks first, as FTP does, may have its greeting right behind the reply.
    const used = parser.feed(chunk)
    if (used < chunk.length) socket.unshift(chunk.subarray(used))
  }
  return heads[0]
}

/** Gives false if the proxy wants to be asked again, on a new connection. `tunnel` stays the same over those tries. */
export const httpTunnel = async (
  socket: Duplex,
  route: Route,
  tunnel: { readonly destination: string },
  log: WireLog | undefined
): Promise<boolean> => {
  const { destination } = tunnel
  const signed = { method: "CONNECT", uri: destination, body: NO_BYTES }
  const fields = withProxyFields(route, ["Host", destination], tunnel, signed, log)
  log?.requestHead("CONNECT", destination, "HTTP/1.1", fields)
  socket.write(encodeHead("CONNECT", destination, fields), "latin1")
  const reply = await readReply(socket)
  const { status } = reply
  log?.responseHead(`HTTP/1.${reply.minorVersion}`, status, reply.statusText, reply.fields)
  if (route.proxyLogin?.shouldResend(tunnel, reply, true)) return false
  if (status >= 200 && status < 300) return true
  const advice = status === 407 ? "; put valid credentials in the proxy URL" : ""
  throw new ConnectFault(
    "Proxy",
    `it refused a tunnel to ${destination} with status ${status}${advice}`,
    undefined,
    status
  )
}
