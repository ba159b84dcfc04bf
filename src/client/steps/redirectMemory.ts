// The permanent redirects that a client remembers under `rememberRedirects`. They are looked up after auth, cookies and
// the each-hop interceptors, because only there is it known who is asking.
import * as Effect from "effect/Effect"
import { type HttpError, RequestError } from "../../model/errors/errors.js"
import type { Interceptor } from "../../model/Interceptor.js"
import { check, prepare } from "../../model/request/prepare.js"
import type { Request } from "../../model/request/Request.js"
import type { Response } from "../../model/response/Response.js"
import { NO_TIMINGS, withBytes, withHead } from "../../model/response/responseValue.js"
import { looksLikeCredential } from "../../model/secrets/names.js"
import { CONNECTION_SETTINGS } from "../../model/settings/table.js"
import type { Transport } from "../../model/Transport.js"
import { BoundedMap } from "../../protocol/boundedMap.js"
import { NO_BYTES } from "../../protocol/bytes.js"
import { isHttp, parseTarget, resolveReference, type Target } from "../../protocol/url/url.js"

const CAPACITY = 64

type Sent = Effect.Effect<Response, HttpError>

/** Follows a call's redirects, with this step in every hop. */
type Follow = (step: Interceptor) => Sent

const keyOf = ({ origin, path }: Target): string => origin + path

const isSafe = (method: string): boolean => ["GET", "HEAD", "OPTIONS", "TRACE", "QUERY"].includes(method)

/** The same credentials may mean another user tomorrow, as a session does after a login. */
const isAnonymous = ({ headers, settings }: Request): boolean =>
  settings.auth === undefined &&
  !settings.netrc &&
  !Array.from(headers).some(([name]) => headers.isSecret(name) || looksLikeCredential(name.toLowerCase()))

const isPlainRead = (request: Request): boolean =>
  (request.method === "GET" || request.method === "HEAD") &&
  request.body.length === 0 &&
  !request.headers.has("cache-control") &&
  !request.headers.has("pragma") &&
  isAnonymous(request)

const isPermanent = ({ status, headers }: Response): boolean =>
  (status === 301 || status === 308) &&
  !!headers.get("location") &&
  !/no-store|no-cache|private|max-age|revalidate/i.test(headers.get("cache-control") ?? "") &&
  !["expires", "pragma", "vary", "set-cookie"].some((name) => headers.has(name))

/** Without the two that the steps below add. */
const headerLines = ({ headers }: Request): string =>
  JSON.stringify(Array.from(headers).filter(([name]) => !/^(?:accept-encoding|traceparent)$/i.test(name)))

/** Any header may name a user, so all have to be the same. */
const looksTheSame = (a: Request, b: Request): boolean =>
  a.method === b.method &&
  headerLines(a) === headerLines(b) &&
  CONNECTION_SETTINGS.every((name) => a.settings[name] === b.settings[name])

/** RFC 9111 section 4.4. */
const keysNamedBy = ({ headers }: Response, base: Target): Array<string> =>
  [...headers.getAll("location"), ...headers.getAll("content-location")].flatMap((reference) => {
    try {
      return [keyOf(parseTarget(resolveReference(base, reference)))]
    } catch {
      return []
    }
  })

/** What one client has learned through one transport. */
class RedirectMemory {
  /** Each has no body, and holds the request as it was sent. */
  private readonly redirects = new BoundedMap<string, Response>(CAPACITY)
  /** Counts unsafe requests as they start and end. What was heard while one was under way may be out of date. */
  private writes = 0

  call(first: Request, follow: Follow): Sent {
    const { rememberRedirects, maxRedirects } = first.settings
    const isOn = rememberRedirects === true && maxRedirects !== 0 && isSafe(first.method)
    return isOn ? this.attempt(follow, true) : follow(this.invalidating)
  }

  /**
   * If a remembered redirect leads to no success, it is forgotten and the call starts again. Once the server has been
   * asked, the rest of the call asks it too, so a redirect that the site has reversed makes no loop.
   */
  private attempt(follow: Follow, mayRecall: boolean): Sent {
    return Effect.suspend(() => {
      const { writes } = this
      const recalled: Array<string> = []
      const heard = new Map<string, Response>()
      let hasAsked = !mayRecall

      const step: Interceptor = (request, next) => {
        const prepared = prepare(request)
        if (prepared instanceof RequestError) return next(request)
        const key = keyOf(prepared.target)
        const known = hasAsked || !isPlainRead(request) ? undefined : this.redirects.get(key)
        if (known !== undefined && looksTheSame(known.request, request)) {
          recalled.push(key)
          return Effect.succeed(withHead(known, { request, url: prepared.target.href, timings: NO_TIMINGS }))
        }
        hasAsked = true
        this.redirects.delete(key)
        heard.delete(key)
        return Effect.map(this.invalidating(request, next), (response) => {
          if (isPermanent(response) && isPlainRead(request) && looksTheSame(response.request, request)) {
            heard.set(key, withBytes(response, NO_BYTES))
          }
          return response
        })
      }

      const forget = Effect.sync(() => recalled.forEach((key) => this.redirects.delete(key)))
      const askAgainOr = (outcome: Sent): Sent =>
        recalled.length === 0 ? outcome : Effect.andThen(forget, this.attempt(follow, false))

      return Effect.matchEffect(
        Effect.onInterrupt(follow(step), () => forget),
        {
          onFailure: (error) => askAgainOr(Effect.fail(error)),
          onSuccess: (response) => {
            if (response.status >= 400) return askAgainOr(Effect.succeed(response))
            if (this.writes === writes) heard.forEach((redirect, key) => this.redirects.set(key, redirect))
            return Effect.succeed(response)
          }
        }
      )
    })
  }

  /** Forgets the URLs that an unsafe request may change. Even one that fails may have reached the server. */
  private readonly invalidating: Interceptor = (request, next) => {
    const checked = check(request)
    if (isSafe(request.method) || checked instanceof RequestError || !isHttp(checked.target)) return next(request)
    const forget = (keys: ReadonlyArray<string>): void => {
      this.writes++
      for (const key of keys) this.redirects.delete(key)
    }
    const forgetOwn = Effect.sync(() => forget([keyOf(checked.target)]))
    return Effect.andThen(forgetOwn, Effect.ensuring(next(request), forgetOwn)).pipe(
      Effect.tap((response) => Effect.sync(() => forget(keysNamedBy(response, checked.target))))
    )
  }
}

/** A client's memories. One for each transport, since the same URL may lead elsewhere through another. */
export class RedirectMemories {
  private byTransport: WeakMap<Transport, RedirectMemory> | undefined

  /** Undefined until a request asks for it. From then on, every request passes it, since any may invalidate. */
  get(transport: Transport, request: Request): RedirectMemory | undefined {
    const known = this.byTransport?.get(transport)
    if (known !== undefined || request.settings.rememberRedirects !== true) return known
    const memory = new RedirectMemory()
    this.byTransport ??= new WeakMap()
    this.byTransport.set(transport, memory)
    return memory
  }
}
