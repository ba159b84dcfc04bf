import { Socket } from "node:net"
import type { Duplex } from "node:stream"
import { TLSSocket } from "node:tls"
import { codeOf } from "../../protocol/fault.js"

/**
 * Node 20 reports a reset that arrives together with the last bytes as a clean end. An empty write then fails at once
 * with ECONNRESET, whereas a reset that followed a proper end gives EPIPE. Under TLS the proper end is a record that
 * the kernel knows nothing of, so the two cannot be told apart.
 */
export const hiddenReset = (socket: Duplex): Error | undefined => {
  if (!(socket instanceof Socket) || socket instanceof TLSSocket) return undefined
  let reset: Error | undefined
  // Past the stream's queue, and past `outliveWriteErrors`.
  Socket.prototype._write.call(socket, "", "latin1", (error) => {
    if (error && codeOf(error) === "ECONNRESET") reset = error
  })
  return reset
}
