import type * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { makeService, type Service } from "../effect/runtime.js"
import { makeExchange, type Send, type TransportOptions } from "./customTransport/makeTransport.js"
import type { HttpError } from "./errors/errors.js"
import type { Request } from "./request/requestValue.js"
import type { Response } from "./response/responseValue.js"

/** Runs one exchange, with no policy: redirects, auth, cookies and decompression all happen above it. */
export interface Transport {
  /**
   * Without a scope, the response has its whole `body`. With one, it comes as soon as its head has, and has a `stream`
   * that lives until the scope closes.
   */
  readonly exchange: (request: Request, scope?: Scope.Scope) => Effect.Effect<Response, HttpError>
}

/** What the `Transport` tag has besides being a tag. It is exported so that your declaration files can name it. */
export interface TransportConstructor {
  /**
   * A Transport from a function that sends one HTTP request. The function is given the checked request with its final
   * headers. Timeouts, limits, typed errors and both ways of reading the body are dealt with here.
   */
  readonly make: (send: Send, options?: TransportOptions) => Transport
}

/** The service that every call needs. `NodeTransport`, `FetchTransport` and `FakeTransport` provide it. */
export const Transport: Service<Transport, Transport> & TransportConstructor = Object.assign(
  makeService<Transport, Transport>("effect-requests/Transport"),
  { make: (send: Send, options?: TransportOptions): Transport => ({ exchange: makeExchange(send, options) }) }
)
