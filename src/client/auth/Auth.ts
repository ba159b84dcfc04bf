import * as Effect from "effect/Effect"
import { refusing } from "../../model/errors/failures.js"
import type { Interceptor } from "../../model/Interceptor.js"
import type { Secret } from "../../model/secrets/secret.js"
import { Fault } from "../../protocol/fault.js"
import { isToken, makeRefreshingBearer } from "./refreshingBearer.js"

/** How `refreshingBearer` starts. */
export interface RefreshOptions {
  /** A token to use until it is refused. Default: the first request fetches one. */
  readonly initial?: Secret | undefined
}

const refuse = (problem: string): Effect.Effect<Interceptor> =>
  Effect.succeed(refusing(new Fault("InvalidRequest", problem)))

/**
 * An authenticator for `Request.authenticator` that sends a Bearer token and, on a 401, fetches a new one and sends the
 * request once more. However many requests are refused together, `fetchToken` runs once. If it fails they all fail,
 * with an `Auth` RequestError whose cause is its error, and the next request tries again.
 */
export const refreshingBearer = <E, R>(
  fetchToken: Effect.Effect<Secret, E, R>,
  options: RefreshOptions = {}
): Effect.Effect<Interceptor, never, R> => {
  if (!Effect.isEffect(fetchToken)) {
    return refuse("refreshingBearer's fetchToken must be an Effect; wrap an async function in Effect.tryPromise")
  }
  if (typeof options !== "object" || options === null)
    return refuse("the options of refreshingBearer must be an object")
  // Storage that holds no token yet often gives null.
  const initial = options.initial ?? undefined
  if (initial !== undefined && !isToken(initial)) return refuse("refreshingBearer's initial must be a string")
  return makeRefreshingBearer(fetchToken, initial)
}
