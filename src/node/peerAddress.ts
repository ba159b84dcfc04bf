import { Socket } from "node:net"
import type { Duplex } from "node:stream"

/** The IP address at the other end. It takes a system call, so ask once for each connection. */
export const peerAddressOf = (socket: Duplex): string | undefined =>
  socket instanceof Socket ? socket.remoteAddress : undefined
