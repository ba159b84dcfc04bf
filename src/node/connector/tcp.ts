// TCP, with Happy Eyeballs (RFC 8305). An earlier attempt stays open while later ones start.
import { connect, type OnReadOpts, type Socket } from "node:net"
import { codeOf, messageOf } from "../../protocol/fault.js"
import { hostAndPort } from "../../protocol/url/url.js"
import { type ConnectFault, socketFault } from "./connectFault.js"
import { destroyOnAbort, waitForEvent } from "./sockets.js"

export interface Endpoint {
  readonly host: string
  readonly port: number
}

export interface LocalEndpoint {
  readonly address?: string | undefined
  readonly port?: number | undefined
  readonly lastPort?: number | undefined
}

const CONNECTION_ATTEMPT_DELAY = 250
const KEEP_ALIVE_PROBE_DELAY = 60_000

const adviceFor = (cause: unknown): string => {
  if (codeOf(cause) === "EMFILE" || codeOf(cause) === "ENFILE") {
    return "the process has too many open files; raise its limit (ulimit -n) or send fewer requests at once"
  }
  const isBind = (cause as { syscall?: string } | undefined)?.syscall === "bind" || isPortTaken(cause)
  return isBind ? "bind needs a free address and port of this machine" : "check the address and that the server is up"
}

const allFailed = (failures: ReadonlyMap<string, unknown>): ConnectFault => {
  const causes = [...failures.values()]
  const each = Array.from(failures, ([place, cause]) => `${place} (${codeOf(cause) ?? messageOf(cause)})`)
  const mainCause = causes.find((cause) => codeOf(cause) === "ECONNREFUSED") ?? causes[0]
  return socketFault(`could not connect to ${each.join(" or ")}; ${adviceFor(mainCause)}`, mainCause)
}

/** The second is for a port that can be bound, but has or lately had a connection to the same place. */
const isPortTaken = (cause: unknown): boolean =>
  codeOf(cause) === "EADDRINUSE" ||
  (codeOf(cause) === "EADDRNOTAVAIL" && (cause as { syscall?: string }).syscall === "connect")

/** Gives the first socket to connect, and closes the others. Each address is tried from the first free local port. */
export const raceAddresses = (
  addresses: ReadonlyArray<string>,
  port: number,
  open: (address: string, localPort: number | undefined) => Socket,
  signal: AbortSignal,
  local: LocalEndpoint = {}
): Promise<Socket> =>
  new Promise((resolve, reject) => {
    const waiting = [...addresses]
    const started: Array<Socket> = []
    const failures = new Map<string, unknown>()
    let isWon = false
    let nextAttempt: NodeJS.Timeout | undefined

    const attempt = async (address: string, localPort = local.port): Promise<void> => {
      try {
        const socket = destroyOnAbort(open(address, localPort), signal)
        started.push(socket)
        await waitForEvent(socket, "connect")
        waiting.length = 0
        isWon = true
        clearTimeout(nextAttempt)
        for (const other of started) if (other !== socket) other.destroy()
        resolve(socket)
      } catch (cause) {
        const hasNextPort = localPort !== undefined && localPort < (local.lastPort ?? 0)
        if (hasNextPort && isPortTaken(cause) && !isWon && !signal.aborted) return void attempt(address, localPort + 1)
        failures.set(hostAndPort(address, port), cause)
        if (signal.aborted || failures.size === addresses.length) {
          clearTimeout(nextAttempt)
          reject(allFailed(failures))
        } else startNext()
      }
    }
    const startNext = (): void => {
      clearTimeout(nextAttempt)
      const address = waiting.shift()
      if (address === undefined) return
      if (waiting.length > 0) nextAttempt = setTimeout(startNext, CONNECTION_ATTEMPT_DELAY)
      void attempt(address)
    }
    startNext()
  })

export const openTcp = (
  { host, port }: Endpoint,
  local: LocalEndpoint,
  noDelay: boolean,
  onread: OnReadOpts | undefined
): Socket =>
  connect({
    host,
    port,
    noDelay,
    keepAlive: true,
    keepAliveInitialDelay: KEEP_ALIVE_PROBE_DELAY,
    ...(local.address !== undefined && { localAddress: local.address }),
    ...(local.port !== undefined && { localPort: local.port }),
    ...(onread !== undefined && { onread })
  })
