import { setMaxListeners } from "node:events"
import { connect as connectUnix, isIP, type OnReadOpts, Socket } from "node:net"
import { performance } from "node:perf_hooks"
import { Duplex } from "node:stream"
import type { TLSSocket } from "node:tls"
import type { ConnectionSettings } from "../../model/settings/settings.js"
import { codeOf, Fault, messageOf } from "../../protocol/fault.js"
import { type ProxyAddress, resolvesNames } from "../../protocol/url/proxyUrl.js"
import { hostAndPort } from "../../protocol/url/url.js"
import { Alarm } from "../alarm.js"
import type { Exchange } from "../exchange/exchange.js"
import type { WireLog } from "../wireLog/wireLog.js"
import { allowedAddresses, requireVisibleAddress } from "./addressGuard.js"
import { ConnectFault, socketFault, toConnectError } from "./connectFault.js"
import { resolveHost } from "./dns.js"
import { httpTunnel } from "./proxy/httpTunnel.js"
import type { ProxyChooser } from "./proxy/environment.js"
import { isHttpProxy, type Route, Routes } from "./route.js"
import { destroyOnAbort, waitForEvent } from "./sockets.js"
import { fitsSocks4, socksTunnel } from "./proxy/socks.js"
import { type Endpoint, openTcp, raceAddresses } from "./tcp.js"
import { type Handshake, TlsClient } from "./tls.js"
import { deliverUnreadOnClose } from "./unreadBytes.js"

export type { Endpoint }

/** One attempt to get a connection. */
export interface Dial {
  readonly route: Route
  /** Aborting it closes every socket that the dial opened. */
  readonly signal: AbortSignal
  /** The time that each step takes is added to these. */
  readonly timings?: { dns: number; connect: number; tls: number } | undefined
  readonly log?: WireLog | undefined
}

export interface ConnectOptions {
  /** Stop at an HTTP proxy, which is then sent requests in absolute form, instead of asking it for a tunnel. */
  readonly forward?: boolean | undefined
  /** Used only if the result is a plain socket of ours. Any other gives its bytes as `data` events. */
  readonly onread?: OnReadOpts | undefined
}

const timed = async <A>({ timings }: Dial, step: "dns" | "connect" | "tls", work: () => Promise<A>): Promise<A> => {
  const start = performance.now()
  const result = await work()
  if (timings !== undefined) timings[step] += performance.now() - start
  return result
}

const fromFactory = async ({ route, signal }: Dial, { host, port }: Endpoint): Promise<Duplex | undefined> => {
  try {
    const socket = await route.socketFactory?.({ host, port, scheme: route.proxy?.scheme ?? route.scheme })
    if (socket === undefined || socket === null) return undefined
    if (!(socket instanceof Duplex)) throw new Fault("InvalidRequest", "socketFactory must give a Duplex or undefined")
    destroyOnAbort(socket, signal)
    if (socket.readableEncoding !== null || socket.readableObjectMode) {
      socket.destroy()
      throw new Fault("InvalidRequest", "socketFactory must give a Duplex of bytes, with no encoding set")
    }
    if (socket.destroyed || (socket instanceof Socket && socket.connecting)) await waitForEvent(socket, "connect")
    if (!(socket instanceof Socket)) deliverUnreadOnClose(socket)
    return socket
  } catch (cause) {
    throw cause instanceof Fault ? cause : socketFault(`the socketFactory failed: ${messageOf(cause)}`, cause)
  }
}

const toUnixSocket = async (path: string, signal: AbortSignal): Promise<Duplex> => {
  try {
    const socket = destroyOnAbort(connectUnix({ path }), signal)
    await waitForEvent(socket, "connect")
    return socket
  } catch (cause) {
    throw socketFault(`could not connect to the Unix socket: ${messageOf(cause)}`, cause)
  }
}

const resolve = (dial: Dial, host: string): Promise<Array<string>> =>
  timed(dial, "dns", () => resolveHost(host, dial.signal, dial.route.lookup, dial.route.dnsTimeout))

/** What to ask a proxy for, in turn: the name, or the addresses that it has here. */
const hostsToRequest = async (dial: Dial, proxy: ProxyAddress, endpoint: Endpoint): Promise<ReadonlyArray<string>> => {
  if (resolvesNames(proxy)) return [endpoint.host]
  const addresses = allowedAddresses(dial.route, endpoint, await resolve(dial, endpoint.host))
  const usable = proxy.scheme === "socks4" ? addresses.filter(fitsSocks4) : addresses
  if (usable.length > 0) return usable
  throw new ConnectFault("Proxy", `${endpoint.host} has no IPv4 address that SOCKS4 can carry; use socks4a or socks5`)
}

/** The socket itself, to the server or to its proxy. */
const connectDirectly = async (dial: Dial, endpoint: Endpoint, onread?: OnReadOpts): Promise<Duplex> => {
  const { route, signal } = dial
  const { host, port } = endpoint
  const supplied = route.socketFactory && (await timed(dial, "connect", () => fromFactory(dial, endpoint)))
  if (supplied !== undefined) return supplied
  signal.throwIfAborted()
  const path = route.unixSocket
  if (path !== undefined) return timed(dial, "connect", () => toUnixSocket(path, signal))

  const resolved = await resolve(dial, host)
  signal.throwIfAborted()
  // A proxy is the program's own choice, so it is what lies behind it that is judged.
  const addresses = route.proxy === undefined ? allowedAddresses(route, endpoint, resolved) : resolved
  const bound = route.bind.address
  const usable = addresses.filter((address) => bound === undefined || isIP(address) === isIP(bound))
  if (usable.length === 0)
    throw new ConnectFault("Unreachable", `${host} has no address in the family of bind ${bound}`)
  const open = (address: string, localPort: number | undefined): Socket =>
    openTcp({ host: address, port }, { address: bound, port: localPort }, route.noDelay, onread)
  const socket = await timed(dial, "connect", () => raceAddresses(usable, port, open, signal, route.bind))
  dial.log?.line("*", `connected to ${hostAndPort(socket.remoteAddress ?? host, port)}`)
  return socket
}

/** The one place where connections are made: every driver dials through it. Its promises reject with faults. */
export class Connector {
  readonly routes: Routes
  private readonly tls = new TlsClient()

  /** No TLS session is resumed for longer than `maxSessionAge` milliseconds. */
  constructor(
    defaults: ConnectionSettings,
    proxyFromEnvironment: ProxyChooser,
    private readonly maxSessionAge = Infinity
  ) {
    this.routes = new Routes(defaults, proxyFromEnvironment)
  }

  /** A byte stream to the endpoint, by way of the route's proxy if it has one. Listen to it before the next tick. */
  async connect(dial: Dial, endpoint: Endpoint, options: ConnectOptions = {}): Promise<Duplex> {
    const { proxy } = dial.route
    requireVisibleAddress(dial.route)
    if (proxy === undefined) return connectDirectly(dial, endpoint, options.onread)
    const hosts = await hostsToRequest(dial, proxy, endpoint)
    for (let at = 0; ; at++) {
      try {
        return await this.throughProxy(dial, proxy, { host: hosts[at] as string, port: endpoint.port }, options)
      } catch (fault) {
        // A fault with no errno, such as a wrong password, would be the same for the next address.
        if (at === hosts.length - 1 || dial.signal.aborted || codeOf(fault) === undefined) throw fault
      }
    }
  }

  /** Starts TLS on a connected socket, with the route's TLS settings. */
  secure(dial: Dial, socket: Duplex, handshake: Omit<Handshake, "options" | "signal">): Promise<TLSSocket> {
    return timed(dial, "tls", async () => {
      const secured = await this.tls.secure(socket, {
        ...handshake,
        sessionScope: this.currentScope(handshake.sessionScope),
        options: dial.route.tls,
        signal: dial.signal
      })
      dial.log?.line(
        "*",
        `${secured.getProtocol()} with ${handshake.host}${secured.isSessionReused() ? ", resumed" : ""}`
      )
      return secured
    })
  }

  private async connectToProxy(dial: Dial, proxy: ProxyAddress): Promise<Duplex> {
    const { route, signal } = dial
    const socket = await connectDirectly(dial, proxy)
    if (proxy.scheme !== "https") return socket
    // The client's certificate, the pins, the name, the versions and the ciphers are for the origin.
    const { ca, defaultRoots, passphrase, verifyPeer, keyLog } = route.tls
    const options = { ca, defaultRoots, passphrase, verifyPeer, keyLog }
    const handshake = { host: proxy.host, options, signal, sessionScope: this.currentScope(`proxy ${route.key}`) }
    return timed(dial, "tls", () => this.tls.secure(socket, handshake))
  }

  private async throughProxy(
    dial: Dial,
    proxy: ProxyAddress,
    endpoint: Endpoint,
    options: ConnectOptions
  ): Promise<Duplex> {
    const { route, log } = dial
    const tunnel = { destination: hostAndPort(endpoint.host, endpoint.port) }
    let socket: Duplex | undefined
    try {
      for (;;) {
        const toProxy = (socket = await this.connectToProxy(dial, proxy))
        if (!isHttpProxy(proxy)) {
          await timed(dial, "connect", () => socksTunnel(toProxy, proxy, endpoint.host, endpoint.port))
          log?.line("*", `${proxy.scheme.slice(0, 6).toUpperCase()} tunnel to ${tunnel.destination}`)
          return socket
        }
        if (options.forward || (await timed(dial, "connect", () => httpTunnel(toProxy, route, tunnel, log))))
          return socket
        socket.destroy()
      }
    } catch (thrown) {
      socket?.destroy()
      if (thrown instanceof Fault && thrown.reason === "InvalidRequest") throw thrown
      const { reason, cause, status } =
        thrown instanceof ConnectFault ? thrown : { reason: "", cause: thrown, status: undefined }
      const message = `the proxy ${hostAndPort(proxy.host, proxy.port)} failed: ${messageOf(thrown)}`
      throw new ConnectFault(reason === "Tls" ? "Tls" : "Proxy", message, cause, status)
    }
  }

  /** A resumed session shows no certificate, so a renewed one is seen only if sessions are left behind too. */
  private currentScope(scope: string | undefined): string | undefined {
    return scope && `${scope} ${Math.floor(performance.now() / Math.max(this.maxSessionAge, 1))}`
  }
}

/**
 * Runs `work` as the connect phase of an exchange: under its connect timeout, and aborted if the exchange ends first.
 * Exactly one of `onConnected` and `onAborted` is called. In the second case the exchange has failed.
 */
export const connectFor = <A>(
  exchange: Exchange,
  route: Route,
  work: (dial: Dial) => Promise<A>,
  onConnected: (result: A) => void,
  onAborted: () => void
): void => {
  const controller = new AbortController()
  const { signal } = controller
  // Each address that is tried listens to it.
  setMaxListeners(0, signal)
  const alarm = new Alarm(() => exchange.timeOut("connect"))
  alarm.set(exchange.settings.timeouts.connect)
  exchange.owner = {
    abort() {
      alarm.dispose()
      controller.abort()
      onAborted()
    }
  }
  work({ route, signal, timings: exchange.timings, log: exchange.log }).then(
    (result) => {
      if (signal.aborted) return
      alarm.dispose()
      exchange.owner = undefined
      onConnected(result)
    },
    (thrown: unknown) => exchange.fail(toConnectError(exchange.request, thrown))
  )
}
