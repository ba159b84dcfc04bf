import { Buffer } from "node:buffer"
import type { OnReadOpts } from "node:net"

const READ_SIZE = 256 * 1024
/** A read this large means that a body is coming faster than it is taken. */
const BULK = 64 * 1024

let shared: Buffer | undefined

export interface Reader {
  /** `mustCopy` says that the buffer will be written to again. */
  onBytes(input: Buffer, length: number, mustCopy: boolean): void
  /** Whether the next bytes are of a streamed body. */
  isStreaming(): boolean
}

/**
 * Where a plain socket reads to. All sockets share one buffer, since each read is parsed and copied out before the next
 * can happen. A fast streamed body is read into buffers of its own, and one that comes back full is handed over as it is.
 */
export const readsFor = (reader: Reader): OnReadOpts => {
  const common = (shared ??= Buffer.allocUnsafeSlow(READ_SIZE))
  let next = common
  return {
    buffer: () => next,
    callback: (length) => {
      const filled = next
      const isTransferred = filled !== common && length === READ_SIZE
      reader.onBytes(filled, length, !isTransferred)
      if (length < BULK && filled === common) return true
      if (!reader.isStreaming()) next = common
      else if (isTransferred || filled === common) next = Buffer.allocUnsafeSlow(READ_SIZE)
      return true
    }
  }
}
