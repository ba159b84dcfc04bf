import type { Buffer } from "node:buffer"
import { Socket } from "node:net"
import type { Duplex } from "node:stream"
import { codeOf } from "../../protocol/fault.js"

/** Closes the socket if the dial is aborted. It also listens for errors, so that none becomes an uncaught exception. */
export const destroyOnAbort = <S extends Duplex>(socket: S, signal: AbortSignal): S => {
  socket.on("error", () => {})
  if (signal.aborted) socket.destroy()
  else signal.addEventListener("abort", () => socket.destroy(), { once: true })
  return socket
}

/** Waits for an event, and rejects if the socket fails or closes first. */
export const waitForEvent = (socket: Duplex, event: string): Promise<void> =>
  new Promise((resolve, reject) => {
    const settle = (error?: Error): void => {
      socket.off(event, onEvent).off("error", settle).off("end", onClose).off("close", onClose)
      if (error === undefined) resolve()
      else reject(error)
    }
    const onEvent = (): void => settle()
    const onClose = (): void => settle(Object.assign(new Error("the connection closed"), { code: "ECONNRESET" }))
    if (socket.errored) settle(socket.errored)
    else if (socket.destroyed || socket.readableEnded) onClose()
    else socket.on(event, onEvent).on("error", settle).on("end", onClose).on("close", onClose)
  })

/** All the bytes that have come, once there are some. It leaves the socket paused, so nothing is lost after it. */
export const readChunk = async (socket: Duplex): Promise<Buffer> => {
  for (;;) {
    const chunk = socket.read() as Buffer | null
    if (chunk !== null) return chunk
    await waitForEvent(socket, "readable")
  }
}

/** Whether the socket keeps the process alive. */
export const setRef = (socket: Duplex, holds: boolean): void => {
  if (!(socket instanceof Socket)) return
  if (holds) socket.ref()
  else socket.unref()
}

interface DenoTls {
  readonly _handle?: { readonly _nativeTcpHandle?: { readStop?(): void; readStart?(): void } } | null
}

/** A paused TLS socket of Deno's goes on reading into memory, without bound, unless the handle beneath it is stopped. */
export const pauseBeneathTls = (socket: Duplex): void => {
  if (!("Deno" in globalThis)) return
  const beneath = () => (socket as DenoTls)._handle?._nativeTcpHandle
  socket.on("pause", () => beneath()?.readStop?.()).on("resume", () => socket.isPaused() || beneath()?.readStart?.())
}

type WriteCallback = (error?: Error | null) => void

/** An empty write tells when those before it have left. Under TLS Deno never completes one, so it goes no further. */
export const completeEmptyWrites = (socket: Duplex): void => {
  const write = socket._write.bind(socket)
  socket._write = (chunk: string | Uint8Array, encoding, callback) =>
    chunk.length === 0 ? callback() : write(chunk, encoding, callback)
}

/**
 * Node closes a socket at the first failed write, and so loses a response that has arrived and is not yet read. With
 * this, a write to a peer that has gone just never completes, and the read side reports the end in its own time.
 */
export const outliveWriteErrors = (socket: Duplex): void => {
  completeEmptyWrites(socket)
  const unlessReset =
    (callback: WriteCallback): WriteCallback =>
    (error) => {
      if (codeOf(error) !== "EPIPE" && codeOf(error) !== "ECONNRESET") callback(error)
      else lostWrites.add(socket)
    }
  const write = socket._write.bind(socket)
  const writev = socket._writev?.bind(socket)
  socket._write = (chunk, encoding, callback) => write(chunk, encoding, unlessReset(callback))
  if (writev) socket._writev = (chunks, callback) => writev(chunks, unlessReset(callback))
}

const lostWrites = new WeakSet<Duplex>()

/** The kernel reports a reset only once. If a write got it, the EOF that the read side then sees is not a clean close. */
export const hasLostWrite = (socket: Duplex): boolean => lostWrites.has(socket)
