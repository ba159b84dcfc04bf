import * as Effect from "effect/Effect"
import type { TimeSpan } from "../../effect/time.js"
import { refusing } from "../../model/errors/failures.js"
import type { Interceptor } from "../../model/Interceptor.js"
import type { Secret } from "../../model/secrets/secret.js"
import { millisOf, onlyOptions } from "../../model/settings/checks.js"
import type { Transport } from "../../model/Transport.js"
import { Fault } from "../../protocol/fault.js"
import type { Client } from "../Client.js"
import { grantOf } from "./clientCredentials.js"
import { isToken, makeRefreshingBearer } from "./refreshingBearer.js"

/** A token that is renewed before it expires. */
export interface ExpiringToken {
  readonly token: Secret
  /** A plain number is milliseconds, so give OAuth's `expires_in` as `Duration.seconds(expires_in)`. */
  readonly expiresIn?: TimeSpan | undefined
}

/** How `refreshingBearer` starts and renews. */
export interface RefreshOptions {
  /** A token to use until it is refused. Default: the first request fetches one. */
  readonly initial?: Secret | undefined
  /** How long before its expiry a token is renewed, up to half of its life. Default 30 seconds. */
  readonly renewBefore?: TimeSpan | undefined
}

const periodBeforeExpiry = ({ renewBefore }: RefreshOptions): number => millisOf("renewBefore", renewBefore, 30_000)

const refuse = (problem: string): Effect.Effect<Interceptor> =>
  Effect.succeed(refusing(new Fault("InvalidRequest", problem)))

/**
 * An authenticator for `Request.authenticator` that sends a Bearer token and, on a 401, fetches a new one and sends the
 * request once more. However many requests are refused together, `fetchToken` runs once. If it fails they all fail,
 * with an `Auth` RequestError whose cause is its error, and the next request tries again. A token that comes with
 * `expiresIn` is renewed shortly before then.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Auth, Client } from "effect-requests"
 *
 * declare const fetchToken: Effect.Effect<string, Error>
 *
 * export const makeClient = Effect.map(Auth.refreshingBearer(fetchToken), (authenticator) =>
 *   Client.make({ baseUrl: "https://api.example.org", auth: { type: "custom", authenticator } })
 * )
 * ```
 */
export const refreshingBearer = <E, R>(
  fetchToken: Effect.Effect<Secret | ExpiringToken, E, R>,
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
  try {
    return makeRefreshingBearer(fetchToken, initial, periodBeforeExpiry(options))
  } catch (fault) {
    return Effect.succeed(refusing(fault))
  }
}

/** The options of `clientCredentials`. */
export interface ClientCredentials<E = never, R = never, T = Transport> {
  readonly tokenUrl: string | URL
  readonly clientId: string
  readonly clientSecret: Secret
  readonly scope?: string | ReadonlyArray<string> | undefined
  /** Further fields of the token request, such as `audience` or `resource`. */
  readonly params?: Readonly<Record<string, Secret>> | undefined
  /** Where the id and the secret go: in a Basic header, which is the default, or in the form. */
  readonly credentialsIn?: "header" | "body" | undefined
  /** How long before its expiry a token is renewed, up to half of its life. Default 30 seconds. */
  readonly renewBefore?: TimeSpan | undefined
  /** Sends the token request, within 30 seconds unless it has a deadline of its own. */
  readonly client?: Client<E, R, T> | undefined
}

/**
 * An authenticator that gets its Bearer token by OAuth 2's client-credentials grant. It renews the token shortly before
 * it expires, and on a 401.
 *
 * @example
 * ```ts
 * import { Effect, Redacted } from "effect"
 * import { Auth, Client } from "effect-requests"
 *
 * export const makeClient = Effect.gen(function* () {
 *   const authenticator = yield* Auth.clientCredentials({
 *     tokenUrl: "https://login.example.org/oauth/token",
 *     clientId: "reports",
 *     clientSecret: Redacted.make("secret")
 *   })
 *   return Client.make({ baseUrl: "https://api.example.org", auth: { type: "custom", authenticator } })
 * })
 * ```
 */
export const clientCredentials = <E = never, R = never, T = Transport>(
  options: ClientCredentials<E, R, T>
): Effect.Effect<Interceptor, never, NoInfer<T> | R> => {
  try {
    onlyOptions("Auth.clientCredentials", options, [
      "tokenUrl",
      "clientId",
      "clientSecret",
      "scope",
      "params",
      "credentialsIn",
      "renewBefore",
      "client"
    ])
    return makeRefreshingBearer(grantOf(options), undefined, periodBeforeExpiry(options))
  } catch (fault) {
    return Effect.succeed(refusing(fault))
  }
}
