import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import { captureRunFork, getLocal, locally, makeDeferred, makeLocal } from "../../effect/runtime.js"
import { currentMillis, toMillis } from "../../effect/time.js"
import { onResponse } from "../../model/errors/carriedResponse.js"
import { RequestError } from "../../model/errors/errors.js"
import type { Interceptor, Next } from "../../model/Interceptor.js"
import type { Request } from "../../model/request/Request.js"
import { withHeaders } from "../../model/request/requestValue.js"
import { discardBody } from "../../model/response/bodyScope.js"
import { discardingBodyIf } from "../../model/response/discardedBody.js"
import { conceal, type Secret } from "../../model/secrets/secret.js"
import { isRecord } from "../../model/settings/checks.js"
import { messageOf } from "../../protocol/fault.js"
import { isIdempotent } from "../../protocol/http/fields.js"
import { cannotResend } from "./digest.js"

type Token = Redacted.Redacted<string>

/** One run of `fetchToken`, which every request that needs it waits for. */
interface TokenFetch {
  readonly token: Deferred.Deferred<Token, unknown>
  /** From when a request starts another fetch. By the date, which goes on while a machine sleeps. */
  renewAt: number
}

const newFetch = (): TokenFetch => ({ token: makeDeferred(), renewAt: Infinity })

export const isToken = (value: unknown): value is Secret =>
  typeof (Redacted.isRedacted(value) ? Redacted.value(value) : value) === "string"

/** A field that the token endpoint left out must not go out as "Bearer undefined". */
const checkToken = (value: unknown): Effect.Effect<{ token: Token; lifetime: number }, TypeError> => {
  const { token, expiresIn } =
    isRecord(value) && !Redacted.isRedacted(value) ? value : { token: value, expiresIn: undefined }
  if (!isToken(token)) {
    return Effect.fail(new TypeError("fetchToken must give a string, or a Redacted one, or { token, expiresIn }"))
  }
  const lifetime = expiresIn === undefined ? Infinity : toMillis(expiresIn)
  return lifetime === undefined
    ? Effect.fail(new TypeError(`the expiresIn of a token must be a duration such as "1 hour"`))
    : Effect.succeed({ token: conceal(token), lifetime })
}

/** `spare` gives a token to use if the fetch fails. */
const sendWith = (
  fetch: TokenFetch,
  request: Request,
  next: Next,
  spare?: () => Token | undefined
): ReturnType<Next> => {
  const send = (token: Token) => next(withHeaders(request, { Authorization: `Bearer ${Redacted.value(token)}` }))
  return Effect.matchEffect(Deferred.await(fetch.token), {
    onSuccess: send,
    onFailure: (cause) => {
      const token = spare?.()
      if (token !== undefined) return send(token)
      const description = `no token could be fetched: ${messageOf(cause)}`
      return Effect.fail(new RequestError({ request, reason: "Auth", description, cause }))
    }
  })
}

export const makeRefreshingBearer = <E, R>(
  fetchToken: Effect.Effect<unknown, E, R>,
  initial: Secret | undefined,
  renewBefore: number
): Effect.Effect<Interceptor, never, R> =>
  Effect.gen(function* () {
    const runFork = yield* captureRunFork<R>()
    const isFetching = makeLocal("isFetching", false)
    let current = initial === undefined ? undefined : newFetch()
    if (current !== undefined && initial !== undefined) yield* Deferred.succeed(current.token, conceal(initial))

    const clock = yield* Effect.clockWith(Effect.succeed)
    /** The last token that had an expiry, unless it was refused. It serves while a renewal ahead of time fails. */
    let expiring: { readonly token: Token; readonly expiresAt: number } | undefined
    const unexpired = (): Token | undefined =>
      expiring !== undefined && currentMillis(clock) < expiring.expiresAt ? expiring.token : undefined

    // In a fiber of its own: a caller that gives up must not fail the others, or lose a refresh token that was spent.
    const refresh = (): TokenFetch => {
      const fetch = (current = newFetch())
      const startedAt = currentMillis(clock)
      const fetching = locally(Effect.flatMap(fetchToken, checkToken), isFetching, true).pipe(
        Effect.map(({ token, lifetime }) => {
          if (lifetime < Infinity) fetch.renewAt = startedAt + lifetime - Math.min(renewBefore, lifetime / 2)
          expiring = lifetime === Infinity ? undefined : { token, expiresAt: startedAt + lifetime }
          return token
        }),
        Effect.onError(() => Effect.sync(() => (fetch.renewAt = -Infinity))),
        Effect.onExit((exit) => Deferred.done(fetch.token, exit))
      )
      runFork(Effect.interruptible(fetching))
      return fetch
    }

    return (request, next) =>
      Effect.flatMap(getLocal(isFetching), (isOwnFetch) => {
        // The request for the token would wait for itself.
        if (isOwnFetch) return next(request)
        const used = current === undefined || currentMillis(clock) >= current.renewAt ? refresh() : current
        // Added with `use`, it may get a 401 from a later hop, after the server has taken the request.
        const willResend = request.settings.auth?.type === "custom" || isIdempotent(request.method)
        const first = sendWith(
          used,
          discardingBodyIf(request, (status) => status === 401 && willResend),
          next,
          unexpired
        )
        return onResponse(request, first, (response, unchanged) => {
          if (response.status !== 401) return unchanged
          if (current === used) expiring = undefined
          const fresh = current === undefined || current === used ? refresh() : current
          if (response.history.length > 0 && !isIdempotent(request.method)) return unchanged
          if (!request.body.replayable) return Effect.fail(cannotResend(request))
          return Effect.andThen(discardBody(response), sendWith(fresh, request, next))
        })
      })
  })
