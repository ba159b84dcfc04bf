import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as FiberId from "effect/FiberId"
import * as FiberRef from "effect/FiberRef"
import * as Redacted from "effect/Redacted"
import * as Runtime from "effect/Runtime"
import { RequestError } from "../../model/errors/errors.js"
import type { Interceptor, Next } from "../../model/Interceptor.js"
import type { Request } from "../../model/request/Request.js"
import { withHeaders } from "../../model/request/requestValue.js"
import { conceal, type Secret } from "../../model/secrets/secret.js"
import { messageOf } from "../../protocol/fault.js"
import { cannotResend } from "./digest.js"

/** How `refreshingBearer` starts. */
export interface RefreshOptions {
  /** A token to use until it is refused. Default: the first request fetches one. */
  readonly initial?: Secret | undefined
}

/** One run of `fetchToken`, which every request that needs it waits for. */
interface TokenFetch<E> {
  readonly token: Deferred.Deferred<Redacted.Redacted<string>, E>
  hasFailed: boolean
}

const newFetch = <E>(): TokenFetch<E> => ({ token: Deferred.unsafeMake(FiberId.none), hasFailed: false })

const sendWith = <E>(fetch: TokenFetch<E>, request: Request, next: Next): ReturnType<Next> =>
  Effect.matchEffect(Deferred.await(fetch.token), {
    onSuccess: (token) => next(withHeaders(request, { Authorization: `Bearer ${Redacted.value(token)}` })),
    onFailure: (cause) => {
      const description = `no token could be fetched: ${messageOf(cause)}`
      return Effect.fail(new RequestError({ request, reason: "Auth", description, cause }))
    }
  })

/**
 * An authenticator for `Request.authenticator` that sends a Bearer token and, on a 401, fetches a new one and sends the
 * request once more. However many requests are refused together, `fetchToken` runs once. If it fails they all fail,
 * with an `Auth` RequestError whose cause is its error, and the next request tries again.
 */
export const refreshingBearer = <E, R>(
  fetchToken: Effect.Effect<Secret, E, R>,
  { initial }: RefreshOptions = {}
): Effect.Effect<Interceptor, never, R> =>
  Effect.gen(function* () {
    const runFork = Runtime.runFork(yield* Effect.runtime<R>())
    const isFetching = FiberRef.unsafeMake(false)
    let current = initial === undefined ? undefined : newFetch<E>()
    if (current !== undefined && initial !== undefined) yield* Deferred.succeed(current.token, conceal(initial))

    // In a fiber of its own: a caller that gives up must not fail the others, or lose a refresh token that was spent.
    const refresh = (): TokenFetch<E> => {
      const fetch = (current = newFetch<E>())
      const fetching = Effect.locally(Effect.map(fetchToken, conceal), isFetching, true).pipe(
        Effect.onError(() => Effect.sync(() => (fetch.hasFailed = true))),
        Effect.intoDeferred(fetch.token)
      )
      runFork(Effect.interruptible(fetching))
      return fetch
    }

    return (request, next) =>
      FiberRef.getWith(isFetching, (isOwnFetch) => {
        // The request for the token would wait for itself.
        if (isOwnFetch) return next(request)
        const used = current === undefined || current.hasFailed ? refresh() : current
        return Effect.flatMap(sendWith(used, request, next), (response) => {
          if (response.status !== 401) return Effect.succeed(response)
          const fresh = current === undefined || current === used ? refresh() : current
          return request.body.replayable ? sendWith(fresh, request, next) : Effect.fail(cannotResend(request))
        })
      })
  })
