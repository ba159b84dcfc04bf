import type { OnReadOpts } from "node:net"
import type { Duplex } from "node:stream"
import { connectFor, type Connector, type Dial } from "../connector/connector.js"
import { isHttpProxy, type Route } from "../connector/route.js"
import type { Driver, Exchange } from "../exchange/exchange.js"
import { Pool, type PoolOptions, type Slot } from "../pool/pool.js"
import { readsFor } from "../socketReads.js"
import { Http1Connection } from "./connection.js"
import { isForwarded } from "./requestWriter.js"

export class Http1Driver implements Driver {
  private readonly pool: Pool<Http1Connection>
  private readonly dialled = new Map<Exchange, Duplex>()

  constructor(
    private readonly connector: Connector,
    private readonly options: PoolOptions
  ) {
    this.pool = new Pool(options, (slot, exchange) => this.use(slot, exchange))
  }

  start(exchange: Exchange): void {
    const route = this.routeOf(exchange)
    const isTunnel = isHttpProxy(route.proxy) && exchange.target.scheme === "http" && !isForwarded(exchange, route)
    this.pool.acquire(isTunnel ? `${route.key} tunnel` : route.key, exchange)
  }

  /** Starts exchanges of one route that waited for a socket on which ALPN then chose HTTP/1.1. */
  takeOver(socket: Duplex, exchanges: ReadonlyArray<Exchange>): void {
    const [first] = exchanges
    if (first !== undefined) this.dialled.set(first, socket)
    for (const exchange of exchanges) if (!exchange.isOver) this.start(exchange)
    // The pool may have had an idle connection for it, or no place for another.
    if (first === undefined || this.dialled.delete(first)) socket.destroy()
  }

  close(): void {
    this.pool.close()
  }

  private routeOf({ target, request }: Exchange): Route {
    return this.connector.routes.to(target, request)
  }

  private use(slot: Slot<Http1Connection>, exchange: Exchange): void {
    if (slot.connection !== undefined) return slot.connection.send(exchange)
    const route = this.routeOf(exchange)
    const onread = readsFor({
      onBytes: (input, length, mustCopy) => slot.connection?.onBytes(input, length, mustCopy),
      isStreaming: () => slot.exchange?.isStreamed === true
    })
    const onConnected = (socket: Duplex): void => {
      slot.connection = new Http1Connection(socket, route, slot, (again) => this.use(slot, again))
      slot.connection.send(exchange)
    }
    const ready = this.dialled.get(exchange)
    this.dialled.delete(exchange)
    if (ready !== undefined) return onConnected(ready)
    connectFor(
      exchange,
      route,
      (dial) => this.options.idleConnections.evictingFor(() => this.dial(dial, exchange, onread)),
      onConnected,
      () => slot.discard()
    )
  }

  private async dial(dial: Dial, exchange: Exchange, onread: OnReadOpts): Promise<Duplex> {
    const { target } = exchange
    const forward = isForwarded(exchange, dial.route)
    if (target.scheme === "http") return this.connector.connect(dial, target, { forward, onread })
    const socket = await this.connector.connect(dial, target)
    return this.connector.secure(dial, socket, { host: target.host, alpn: ["http/1.1"], sessionScope: dial.route.key })
  }
}
