import { Fault } from "../../protocol/fault.js"
import type { Connector } from "../connector/connector.js"
import type { Driver, Exchange } from "../exchange.js"
import type { PoolOptions } from "../pool.js"

export class FtpDriver implements Driver {
  constructor(_connector: Connector, _options: PoolOptions) {}

  start(exchange: Exchange): void {
    exchange.failWith(new Fault("InvalidUrl", "FTP is not supported yet"))
  }

  close(): void {}
}
