// Node has no call for how much of a write is still in the kernel. Linux lists it for every TCP socket.
import { readFile } from "node:fs/promises"
import { Socket } from "node:net"
import type { Duplex } from "node:stream"

/** By `localPort remotePort`. Two connections seldom share both, and then one only seems to move while the other does. */
type Queues = Map<string, { readonly send: number; readonly receive: number }>

/**
 * The local and remote address, the state, and `tx_queue:rx_queue`, all in hexadecimal. State 06 is TIME_WAIT, which has
 * no queues, and which a busy machine has by the thousand.
 */
const ROW = /^ *\d+: \w+:(\w+) \w+:(\w+) (?!06)\w+ (\w+):(\w+)/gm

const hex = (digits = ""): number => parseInt(digits, 16)

const readQueues = async (): Promise<Queues> => {
  const queues: Queues = new Map()
  for (const path of ["/proc/net/tcp", "/proc/net/tcp6"]) {
    const table = await readFile(path, "latin1").catch(() => "")
    for (const [, local, remote, send, receive] of table.matchAll(ROW)) {
      const key = `${hex(local)} ${hex(remote)}`
      const other = queues.get(key)
      queues.set(key, { send: hex(send) + (other?.send ?? 0), receive: hex(receive) + (other?.receive ?? 0) })
    }
  }
  return queues
}

let reading: Promise<Queues> | undefined

/**
 * The bytes that were written and that the peer has not acknowledged, or, if it is on this machine, has not read.
 * Undefined if the system does not say.
 */
export const bytesInKernel = async (socket: Duplex): Promise<number | undefined> => {
  if (process.platform !== "linux" || !(socket instanceof Socket)) return undefined
  const { localPort, remotePort } = socket
  const queues = await (reading ??= readQueues().finally(() => (reading = undefined)))
  const ours = queues.get(`${localPort} ${remotePort}`)
  return ours && ours.send + (queues.get(`${remotePort} ${localPort}`)?.receive ?? 0)
}
