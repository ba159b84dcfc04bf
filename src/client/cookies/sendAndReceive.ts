import type * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { currentMillis } from "../../effect/time.js"
import { type Guard, UNGUARDED } from "../../model/cooperative.js"
import { RequestError } from "../../model/errors/errors.js"
import { toRequestError } from "../../model/errors/failures.js"
import type { Headers } from "../../model/headers/Headers.js"
import type { Next } from "../../model/Interceptor.js"
import { hasOwnCookies, withCookieHeader, withoutOwnCookies } from "../../model/request/cookieHeader.js"
import { check } from "../../model/request/prepare.js"
import type { Request } from "../../model/request/Request.js"
import { withSettings } from "../../model/request/requestValue.js"
import { withHeadListener } from "../../model/response/discardedBody.js"
import type { Response } from "../../model/response/Response.js"
import { pathOf } from "../../protocol/cookies/rules.js"
import type { CookieStore } from "../../protocol/cookies/store.js"
import { loadTemporaryRules } from "../../protocol/cookies/temporaryRules.js"
import { isHttp, type Target } from "../../protocol/url/url.js"
import { type CookieJarValue, isCookieJar, makeJar, withStore } from "./jarValue.js"

const sendWith = (request: Request, fromJar: string, next: Next): ReturnType<Next> => {
  let ready: Request
  try {
    ready = withCookieHeader(request, fromJar)
  } catch (fault) {
    return Effect.fail(toRequestError(request, fault))
  }
  return next(ready)
}

const storeCookies = (store: CookieStore, headers: Headers, from: Target, now: number): void => {
  for (const header of headers.getAll("set-cookie")) store.receive(header, from, now)
}

/** The each-hop interceptors, around what sends. */
type Around = (send: Next) => Next

/**
 * Stores the cookies of the response as the interceptors give it, so that they can filter them. If none is given, because
 * its body broke, the call was interrupted or an interceptor sent again, those of the head that came are stored.
 */
const storingCookies =
  (store: CookieStore, target: Target, clock: Clock.Clock, around: Around, send: Next): Next =>
  (request) => {
    let unstored: { readonly headers: Headers; readonly from: Target } | undefined
    const flush = (): void => {
      if (unstored !== undefined) storeCookies(store, unstored.headers, unstored.from, currentMillis(clock))
      unstored = undefined
    }
    const listening: Next = (sent) => {
      flush()
      const checked = check(sent)
      if (checked instanceof RequestError || checked.target.origin !== target.origin) return send(sent)
      const onHead = (_status: number, headers: Headers): boolean => {
        unstored = { headers, from: checked.target }
        return true
      }
      // An interceptor may turn the failure into a response of its own.
      return Effect.tapError(send(withHeadListener(sent, onHead)), () => Effect.sync(flush))
    }
    return Effect.onExit(around(listening)(request), (exit) => {
      if (Exit.isSuccess(exit)) unstored = { headers: exit.value.headers, from: target }
      flush()
      return Effect.void
    })
  }

/** Sends the cookies that are meant for this hop's URL, and puts those that come back in the jar. */
export const exchangeCookies = (request: Request, around: Around, send: Next): ReturnType<Next> => {
  const { cookieJar, cookies } = request.settings
  if (cookieJar === undefined && cookies === undefined) return around(send)(request)
  const checked = check(request)
  if (checked instanceof RequestError) return Effect.fail(checked)
  const { target } = checked
  if (!isHttp(target)) return around(send)(request)
  if (cookieJar === undefined) return sendWith(request, "", around(send))
  if (!isCookieJar(cookieJar)) {
    const description = "cookieJar is not a jar; run the effect that CookieJar.make() gives, and pass its result"
    return Effect.fail(new RequestError({ request, reason: "InvalidRequest", description }))
  }
  const { store } = cookieJar
  return Effect.clockWith((clock) => {
    const fromJar = store.header(target, currentMillis(clock))
    return sendWith(request, fromJar, storingCookies(store, target, clock, around, send))
  })
}

/** What the server has just set or deleted is newer than the request's own cookie of that name. */
const withoutReplaced = (next: Request, response: Response, from: Target, store: CookieStore, now: number): Request => {
  const checked = check(next)
  if (checked instanceof RequestError || !hasOwnCookies(next)) return next
  const { rules } = store
  const names = response.headers.getAll("set-cookie").flatMap((header) => {
    const cookie = rules.interpret(header, from, now)
    if (typeof cookie === "string" || !rules.coversOrigin(cookie, checked.target)) return []
    return rules.coversPath(cookie, pathOf(checked.target)) ? [cookie.name] : []
  })
  return withoutOwnCookies(next, names)
}

/** An authentication challenge inside the hop may have started a temporary jar already. */
const jarOf = (next: Request, response: Response): CookieJarValue | undefined => {
  const { cookieJar: own } = next.settings
  const { cookieJar: inner } = response.request.settings
  if (isCookieJar(own)) return own
  return isCookieJar(inner) && inner.isTemporary ? inner : undefined
}

/** Carries the cookies of a redirect or a challenge to the request that follows it, in a temporary jar if need be. */
export const keepChainCookies = (
  next: Request,
  response: Response,
  guard: Guard = UNGUARDED
): Effect.Effect<Request> => {
  const existing = jarOf(next, response)
  const withJar = (cookieJar: CookieJarValue | undefined): Request =>
    cookieJar === next.settings.cookieJar ? next : withSettings(next, { cookieJar })
  const sent = check(response.request)
  if (sent instanceof RequestError || !response.headers.has("set-cookie")) return Effect.succeed(withJar(existing))
  const found = existing === undefined ? guard(makeJar(loadTemporaryRules, true)) : Effect.succeed(existing)
  return Effect.flatMap(found, (jar) =>
    withStore(jar, (store, now) => {
      if (existing === undefined) storeCookies(store, response.headers, sent.target, now)
      return Effect.succeed(withoutReplaced(withJar(jar), response, sent.target, store, now))
    })
  )
}
