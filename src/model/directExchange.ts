// A second way into a Transport of ours, for a streamed response. It needs no Scope, which a small body that comes with
// its head never has a use for.
import type * as Effect from "effect/Effect"
import { isBody } from "./body/bodyValue.js"
import type { HttpError } from "./errors/errors.js"
import type { Request } from "./request/requestValue.js"
import type { Response } from "./response/responseValue.js"
import type { Transport } from "./Transport.js"

export interface DirectExchange {
  /** Sends the request, and gives the response once its head has come. Run it once. */
  readonly response: Effect.Effect<Response, HttpError>
  /** Does what closing the scope of `Transport.exchange` would. */
  readonly cancel: () => void
  /** The body, in place of the response's stream, if all of it has come. The connection is then free. */
  readonly takeBody: () => Array<Uint8Array> | undefined
}

/** Undefined for a request that needs a Scope in any case. */
type Direct = (request: Request) => DirectExchange | undefined

/** By function and not by Transport, so that a copy with an `exchange` of its own is never bypassed. */
const directs = new WeakMap<Transport["exchange"], Direct>()

export const withDirect = (exchange: Transport["exchange"], direct: Direct): Transport["exchange"] => {
  directs.set(exchange, direct)
  return exchange
}

export const directExchange = (transport: Transport, request: Request): DirectExchange | undefined =>
  directs.get(transport.exchange)?.(request)

/** Whether sending it needs the caller's runtime: to run the Stream of its body, or to log. */
export const needsRuntime = ({ body, settings }: Request): boolean =>
  body.bytes === undefined || Boolean(settings.verbosity)

/** Whether the exchange runs no Effect of the caller's, and logs nothing. */
export const runsNoOtherCode = (transport: Transport, request: Request): boolean =>
  directs.has(transport.exchange) && isBody(request.body) && !needsRuntime(request)
