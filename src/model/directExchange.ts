// Quicker ways into a Transport of ours: for a streamed response with no Scope, which a small body that comes with its head
// never has a use for, and for a time limit with no fiber.
import type * as Effect from "effect/Effect"
import { isBody } from "./body/bodyValue.js"
import type { HttpError } from "./errors/errors.js"
import type { Request } from "./request/requestValue.js"
import type { Response } from "./response/responseValue.js"
import type { Transport } from "./Transport.js"

export interface DirectExchange {
  /**
   * Sends the request, and gives the response once its head has come. Run it once. If all of the body has come by then
   * and needs no decoding, the response has it as its `body`, and the connection is free.
   */
  readonly response: Effect.Effect<Response, HttpError>
  /** Does what closing the scope of `Transport.exchange` would. */
  readonly cancel: () => void
}

export interface TimeLimit {
  /** In milliseconds. */
  readonly left: number
  /** Gives what the exchange ends with when no time is left. */
  expire(): Effect.Effect<never>
}

/** `Transport.exchange` for a whole body, and for a request that does not need the caller's runtime. */
export type LimitedExchange = (request: Request, limit: TimeLimit) => Effect.Effect<Response, HttpError>

interface Shortcuts {
  /** Undefined for a request that needs a Scope in any case. */
  readonly direct: (request: Request) => DirectExchange | undefined
  readonly limited?: LimitedExchange
}

/** By function and not by Transport, so that a copy with an `exchange` of its own is never bypassed. */
const shortcuts = new WeakMap<Transport["exchange"], Shortcuts>()

export const withShortcuts = (exchange: Transport["exchange"], offered: Shortcuts): Transport["exchange"] => {
  shortcuts.set(exchange, offered)
  return exchange
}

export const directExchange = (transport: Transport, request: Request): DirectExchange | undefined =>
  shortcuts.get(transport.exchange)?.direct(request)

export const limitedExchangeOf = (transport: Transport): LimitedExchange | undefined =>
  shortcuts.get(transport.exchange)?.limited

/** Whether sending it needs the caller's runtime: to run the Stream of its body, or to log. */
export const needsRuntime = ({ body, settings }: Request): boolean =>
  body.bytes === undefined || Boolean(settings.verbosity)

/** Whether the exchange runs no Effect of the caller's, and logs nothing. */
export const runsNoOtherCode = (transport: Transport, request: Request): boolean =>
  shortcuts.has(transport.exchange) && isBody(request.body) && !needsRuntime(request)
