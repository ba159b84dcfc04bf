import { performance } from "node:perf_hooks"
import type { Duplex } from "node:stream"
import { BoundedMap } from "../../protocol/boundedMap.js"
import type { Connector, Dial } from "../connector/connector.js"
import type { Route } from "../connector/route.js"
import { afterRecentPoll, MAX_POLL_AGE } from "../endOfTurn.js"
import type { Driver, Exchange } from "../exchange/exchange.js"
import { isRepeatable } from "../exchange/httpExchange.js"
import type { Http1Driver } from "../http1/driver.js"
import type { PoolOptions } from "../pool/pool.js"
import { Resends } from "./resends.js"
import { RoutePool, type RoutePoolHost } from "./routePool.js"
import type { ResendReason } from "./stream.js"

export class Http2Driver implements Driver, RoutePoolHost {
  /** By route key. The two are kept apart because a dial that may fall back cannot serve a request that may not. */
  private readonly negotiated = new Map<string, RoutePool>()
  private readonly priorKnowledge = new Map<string, RoutePool>()
  private readonly http1Routes = new BoundedMap<string, true>(1024)
  private readonly resends = new Resends((exchange) => this.start(exchange))
  private isClosed = false

  constructor(
    private readonly connector: Connector,
    readonly options: PoolOptions,
    private readonly http1: Http1Driver
  ) {}

  start(exchange: Exchange, hasPolled = false): void {
    if (this.isClosed) return exchange.failClosed()
    const { target, request, settings } = exchange
    const route = this.connector.routes.to(target, request)
    const negotiates = settings.httpVersion === "2"
    if (negotiates && (target.scheme === "http" || this.http1Routes.has(route.key))) return this.http1.start(exchange)

    const pools = negotiates ? this.negotiated : this.priorKnowledge
    pools.get(route.key)?.closeIfExpired()
    const pool = pools.get(route.key) ?? this.addPool(pools, route, target.host)
    const activeAt = hasPolled || isRepeatable(request) ? undefined : pool.lastActiveAt
    if (activeAt === undefined || performance.now() - activeAt <= MAX_POLL_AGE)
      return pool.start(exchange, this.resends.has(exchange))
    // It could not be sent again, so a close that has arrived and is still unread must be seen first.
    afterRecentPoll(activeAt, () => {
      if (!exchange.isOver) this.start(exchange, true)
    })
  }

  close(): void {
    this.isClosed = true
    this.resends.close()
    for (const pool of [...this.negotiated.values(), ...this.priorKnowledge.values()]) pool.close()
  }

  async dial(dial: Dial, { target, settings }: Exchange): ReturnType<RoutePoolHost["dial"]> {
    const plain = await this.connector.connect(dial, target)
    if (target.scheme === "http") return { socket: plain, isHttp2: true }
    const negotiates = settings.httpVersion === "2"
    const alpn = negotiates ? ["h2", "http/1.1"] : ["h2"]
    const socket = await this.connector.secure(dial, plain, { host: target.host, alpn, sessionScope: dial.route.key })
    return { socket, isHttp2: !negotiates || socket.alpnProtocol === "h2" }
  }

  resend(exchange: Exchange, reason: ResendReason): void {
    this.resends.add(exchange, reason === "refused")
  }

  requireHttp1(route: Route): void {
    this.http1Routes.set(route.key, true)
  }

  fallBack(route: Route, socket: Duplex, exchanges: ReadonlyArray<Exchange>): void {
    this.requireHttp1(route)
    this.http1.takeOver(socket, exchanges)
  }

  private addPool(pools: Map<string, RoutePool>, route: Route, host: string): RoutePool {
    const forget = (): void => void (pools.get(route.key) === pool && pools.delete(route.key))
    const pool: RoutePool = new RoutePool(this, route, host, pools === this.negotiated, forget)
    pools.set(route.key, pool)
    return pool
  }
}
