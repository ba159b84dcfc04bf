import { BoundedMap } from "../../protocol/boundedMap.js"
import { connectFor, type Connector } from "../connector/connector.js"
import type { Driver, Exchange } from "../exchange/exchange.js"
import { Pool, type PoolOptions, type Slot } from "../pool/pool.js"
import { type Login, logIn } from "./login.js"
import { perform } from "./operations.js"
import { type Plan, planFor } from "./plan.js"
import { headOf, type Reply } from "./reply.js"
import { Session, type Shared } from "./session.js"

export class FtpDriver implements Driver {
  private readonly pool: Pool<Session>
  private readonly plans = new WeakMap<Exchange, Plan>()
  private readonly shared: Shared

  constructor(connector: Connector, options: PoolOptions) {
    this.pool = new Pool(options, (slot, exchange) => this.use(slot, exchange))
    this.shared = { connector, idleConnections: options.idleConnections, passiveVerbs: new BoundedMap(256) }
  }

  start(exchange: Exchange): void {
    const plan = planFor(exchange, this.shared.connector.routes.to(exchange.target, exchange.request))
    this.plans.set(exchange, plan)
    this.pool.acquire(plan.key, exchange)
  }

  close(): void {
    this.pool.close()
  }

  private use(slot: Slot<Session>, exchange: Exchange): void {
    const plan = this.plans.get(exchange) as Plan
    const resend = (): void => this.use(slot, exchange)
    if (slot.connection !== undefined) return slot.connection.run(exchange, plan, perform, resend)
    const onAnswered = (outcome: Login | Reply): void => {
      if ("control" in outcome) {
        slot.connection = new Session(outcome, slot, this.shared)
        return slot.connection.run(exchange, plan, perform, resend)
      }
      slot.discard()
      exchange.respond("ftp", headOf(outcome), 0)
      exchange.complete()
    }
    connectFor(
      exchange,
      plan.route,
      (dial) => this.shared.idleConnections.evictingFor(() => logIn(this.shared.connector, dial, exchange, plan)),
      onAnswered,
      () => slot.discard()
    )
  }
}
