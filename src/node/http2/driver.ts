import { Fault } from "../../protocol/fault.js"
import type { Connector } from "../connector/connector.js"
import type { Driver, Exchange } from "../exchange.js"
import type { Http1Driver } from "../http1/driver.js"
import type { PoolOptions } from "../pool.js"

export class Http2Driver implements Driver {
  constructor(_connector: Connector, _options: PoolOptions, _http1: Http1Driver) {}

  start(exchange: Exchange): void {
    exchange.failWith(new Fault("InvalidRequest", "HTTP/2 is not supported yet"))
  }

  close(): void {}
}
