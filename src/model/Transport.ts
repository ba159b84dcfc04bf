import * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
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

/** The service that every call needs. `NodeTransport` and `FakeTransport` provide it. */
export const Transport: Context.Tag<Transport, Transport> = Context.GenericTag<Transport>("effect-requests/Transport")
