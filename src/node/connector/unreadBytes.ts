import type { Duplex } from "node:stream"

/** Whether the peer's EOF has come. `readableEnded` says so only once every byte before it has been read. */
const hasReceivedEof = (socket: Duplex): boolean =>
  (socket as { _readableState?: { ended?: boolean } })._readableState?.ended === true

/**
 * A Duplex that wraps a socket is often destroyed as soon as that socket closes, and Node then destroys a TLS socket on
 * top of it. Either may still hold bytes for a paused reader. This emits them, and the EOF, ahead of the close.
 */
export const deliverUnreadOnClose = (socket: Duplex): void => {
  const deliver = (): void => {
    socket.off("error", deliver).off("close", deliver)
    if (!socket.destroyed || socket.readableEnded || socket.listenerCount("data") === 0) return
    // After `error` or `close`, `read` emits nothing itself.
    for (let chunk: unknown; (chunk = socket.read()) !== null;) socket.emit("data", chunk)
    if (hasReceivedEof(socket)) socket.emit("end")
  }
  socket.prependListener("error", deliver).prependListener("close", deliver)
}
