import { Socket } from "node:net"
import { Duplex } from "node:stream"

/** Whether the peer's EOF has come. `readableEnded` says so only once every byte before it has been read. */
const hasReceivedEof = (socket: Duplex): boolean =>
  (socket as { _readableState?: { ended?: boolean } })._readableState?.ended === true

/** On some destroyed streams `read` also emits what it gives, and on others it does not. Here nobody hears it. */
const takeUnread = (socket: Duplex): Array<unknown> => {
  const listeners = socket.rawListeners("data") as Array<(chunk: unknown) => void>
  const chunks: Array<unknown> = []
  socket.removeAllListeners("data")
  for (let chunk: unknown; (chunk = socket.read()) !== null;) chunks.push(chunk)
  for (const listener of listeners) socket.on("data", listener)
  return chunks
}

/**
 * A Duplex that wraps a socket is often destroyed as soon as that socket closes, and Node then destroys a TLS socket on
 * top of it. Both may still hold bytes for a paused reader. This emits them, and the EOF, ahead of the close.
 */
export const deliverUnreadOnClose = (socket: Duplex): void => {
  const deliver = (): void => {
    socket.off("error", deliver).off("close", deliver)
    if (!socket.destroyed || socket.readableEnded || socket.listenerCount("data") === 0) return
    for (const chunk of takeUnread(socket)) socket.emit("data", chunk)
    if (hasReceivedEof(socket)) socket.emit("end")
  }
  socket.prependListener("error", deliver).prependListener("close", deliver)
}

/**
 * What TLS should run on. While its reader is paused, Node 24 holds back bytes that it has not decrypted, and drops them
 * when the stream beneath closes. So a Duplex gets a relay in front, which stays open after a clean end.
 */
export const beneathTls = (socket: Duplex): Duplex => {
  if (socket instanceof Socket) return socket
  const relay: Duplex = new Duplex({
    autoDestroy: false,
    read: () => void socket.resume(),
    write: (chunk: Buffer, _, done) => void socket.write(chunk, done),
    final: (done) => {
      socket.end()
      done()
    }
  })
  deliverUnreadOnClose(relay)
  socket
    .on("data", (chunk) => relay.push(chunk) || socket.pause())
    .on("end", () => relay.push(null))
    .on("error", (error) => relay.destroy(error))
    .on("close", () => hasReceivedEof(relay) || relay.destroy())
  return relay
}
