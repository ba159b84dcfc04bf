import { extrasOf } from "../model/request/requestValue.js"
import { isHttp } from "../protocol/url/url.js"
import type { Connector } from "./connector/connector.js"
import type { Driver, Exchange } from "./exchange/exchange.js"
import { Http1Driver } from "./http1/driver.js"
import { ConnectionLimit } from "./pool/connectionLimit.js"
import type { PoolCounts } from "./pool/counts.js"
import { IdleConnections } from "./pool/idleConnections.js"
import type { PoolLimits } from "./pool/pool.js"

const startOn = (driver: Driver, exchange: Exchange): void => {
  try {
    driver.start(exchange)
  } catch (fault) {
    exchange.failWith(fault)
  }
}

/** A driver whose code is loaded when it is first needed. */
class LazyDriver implements Driver {
  private driver: Driver | undefined
  private loading: Promise<Driver> | undefined
  private isClosed = false

  constructor(private readonly load: () => Promise<Driver>) {}

  start(exchange: Exchange): void {
    if (this.driver !== undefined) return this.driver.start(exchange)
    this.loading ??= this.load()
    this.loading.then(
      (driver) => {
        this.driver = driver
        if (this.isClosed) exchange.failClosed()
        else if (!exchange.isOver) startOn(driver, exchange)
      },
      (cause: unknown) => exchange.failWith(cause)
    )
  }

  close(): void {
    this.isClosed = true
    this.driver?.close()
  }
}

/** Gives each exchange to the driver for its protocol. */
export class Drivers implements Driver {
  private readonly http1: Http1Driver
  private readonly http2: Driver
  private readonly ftp: Driver
  private readonly connectionLimit: ConnectionLimit
  private isClosed = false

  constructor(connector: Connector, limits: PoolLimits, counts: PoolCounts) {
    const idleConnections = new IdleConnections(counts)
    this.connectionLimit = new ConnectionLimit(limits.maxConnections, counts, idleConnections)
    const options = { ...limits, idleConnections, connectionLimit: this.connectionLimit, counts }
    this.http1 = new Http1Driver(connector, options)
    this.http2 = new LazyDriver(
      async () => new (await import("./http2/driver.js")).Http2Driver(connector, options, this.http1)
    )
    this.ftp = new LazyDriver(async () => new (await import("./ftp/driver.js")).FtpDriver(connector, options))
  }

  start(exchange: Exchange): void {
    if (this.isClosed) return exchange.failClosed()
    if (!isHttp(exchange.target)) return startOn(this.ftp, exchange)
    const { httpVersion } = exchange.settings
    // Only HTTP/1.1 can switch protocols.
    const isHttp1 = httpVersion === "1.1" || (httpVersion === "2" && extrasOf(exchange.request).onUpgrade !== undefined)
    startOn(isHttp1 ? this.http1 : this.http2, exchange)
  }

  close(): void {
    this.isClosed = true
    this.connectionLimit.close()
    for (const driver of [this.http2, this.ftp, this.http1]) driver.close()
  }
}
