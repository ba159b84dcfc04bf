import type { Request } from "../../model/request/Request.js"
import { withExtras } from "../../model/request/requestValue.js"
import type { UpgradedConnection } from "../../model/response/upgradedConnection.js"

/** Holds the connection that a call's 101 hands over, until HttpClient aborts the call's signal. */
export class Upgrade {
  private connection: UpgradedConnection | undefined
  private isOver = false

  constructor(private readonly signal: AbortSignal) {}

  offer(request: Request): Request {
    return withExtras(request, { onUpgrade: (connection) => this.receive(connection) })
  }

  /** Ends the call. Only a 101 that reaches the caller keeps its connection: an interceptor may have dropped it. */
  finish(status?: number): UpgradedConnection | undefined {
    const { connection, signal } = this
    this.isOver = true
    if (connection === undefined) return undefined
    if (status !== 101) return void connection.abort()
    if (signal.aborted) connection.abort()
    else signal.addEventListener("abort", () => connection.close(), { once: true })
    return connection
  }

  private receive(connection: UpgradedConnection): void {
    if (this.isOver) return connection.abort()
    this.connection?.abort()
    this.connection = connection
  }
}
