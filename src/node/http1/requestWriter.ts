import { Buffer } from "node:buffer"
import type { Duplex } from "node:stream"
import { extrasOf } from "../../model/request/requestValue.js"
import { encodeHead } from "../../protocol/http1/head.js"
import { hostAndPort } from "../../protocol/url/url.js"
import { fieldsForOrigin, isHttpProxy, type Route, withProxyFields } from "../connector/route.js"
import type { Exchange } from "../exchange/exchange.js"
import type { WireLog } from "../wireLog/wireLog.js"

/** Whether a proxy is given the request itself. An upgrade is tunnelled, since a proxy would drop its Upgrade header. */
export const isForwarded = ({ target, request }: Exchange, route: Route): boolean =>
  target.scheme === "http" && isHttpProxy(route.proxy) && extrasOf(request).onUpgrade === undefined

/** The text of the request's head. A proxy that forwards is given the URL in absolute form (RFC 9112 section 3.2). */
export const requestHead = (exchange: Exchange, route: Route): string => {
  const { prepared, request, target, log } = exchange
  const forwards = isForwarded(exchange, route)
  const path =
    request.method === "CONNECT"
      ? hostAndPort(target.host, target.port)
      : forwards
        ? target.origin + target.path
        : target.path
  let fields = fieldsForOrigin(route, prepared.fields)
  if (forwards) {
    const signed = { method: request.method, uri: path, body: request.body.bytes }
    fields = withProxyFields(route, fields, exchange, signed, log)
  }
  log?.requestHead(request.method, path, "HTTP/1.1", fields)
  return encodeHead(request.method, path, fields)
}

/** Sends a head and a small body in one write. */
export const writeWhole = (socket: Duplex, head: string, body: Uint8Array, log: WireLog | undefined): void => {
  if (body.length === 0) return void socket.write(head, "latin1")
  const message = Buffer.allocUnsafe(head.length + body.length)
  message.set(body, message.write(head, "latin1"))
  socket.write(message)
  log?.body(">", body)
  log?.bodyEnd(">")
}

/** One chunk of the chunked transfer coding. */
export const writeChunk = (socket: Duplex, chunk: Uint8Array): void => {
  socket.cork()
  socket.write(`${chunk.length.toString(16)}\r\n`, "latin1")
  socket.write(chunk)
  socket.write("\r\n", "latin1")
  socket.uncork()
}

export const LAST_CHUNK = "0\r\n\r\n"
