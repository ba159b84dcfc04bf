// How a user proves who they are, and how the server reads that.
import { Effect, Option } from "effect"
import { Auth, Client, CookieJar, type FakeTransport, type Interceptor, Request } from "effect-requests"
import { Response, type Transport } from "effect-requests"
import { ServiceClass } from "../support/effect/runtime.js"
import { isRightDigest, readDigest } from "../support/servers/digest.js"
import { type Login, type User, USERS } from "./plan.js"

export const HOME = "https://shop.test"

const EXPIRED = 9999

interface Identity {
  readonly user: User
  readonly login: Login
}

/** For whom a fiber works. The server reads it only to keep its books, never to choose a response. */
export class Caller extends ServiceClass("Caller")<Caller, Identity>() {}

export const caller: Effect.Effect<Identity> = Effect.map(Effect.serviceOption(Caller), Option.getOrThrow)

/** It does not hold the name, which pages do: the cache stores no response that repeats a secret. */
export const secretOf = (user: User): string => `s3cret-number-${USERS.indexOf(user)}`

/** Stands behind every policy, so that none of them can tell this user's request from a guest's. */
export const innerLogin: Interceptor.Interceptor = (request, next) =>
  Effect.flatMap(caller, ({ user, login }) =>
    login === "innerInterceptor" && request.url.startsWith(HOME)
      ? next(Request.setHeader(request, "X-Auth-Token", secretOf(user)))
      : next(request)
  )

type LogIn = (request: Request.Request) => Request.Request

export const logIn = (user: User, login: Login): Effect.Effect<LogIn, unknown, Transport> =>
  Effect.gen(function* () {
    const secret = secretOf(user)
    switch (login) {
      case "none":
      case "innerInterceptor":
        return (request: Request.Request) => request
      case "emptyJar":
        return Request.cookieJar(yield* CookieJar.make())
      case "jar":
        return Request.cookieJar(yield* Effect.tap(CookieJar.make(), (jar) => CookieJar.set(jar, HOME, `id=${secret}`)))
      case "cookies":
        return Request.cookies({ id: secret })
      case "basic":
        return Request.basicAuth(user, secret)
      case "bearer":
        return Request.bearerToken(secret)
      case "digest":
        return Request.digestAuth(user, secret)
      case "refreshingBearer": {
        const asked = Client.send(Request.bodyText(Request.post(`${HOME}/token`), secret))
        const fetchToken = Effect.map(Effect.flatMap(asked, Response.filterStatusOk), Response.text)
        return Request.authenticator(yield* Auth.refreshingBearer(fetchToken, { initial: `${secret}.epoch${EXPIRED}` }))
      }
    }
  })

export interface Credentials {
  readonly user: User | undefined
  /** When the token or nonce was issued, for those that expire. */
  readonly epoch: string | undefined
}

export const credentialsOf = (received: FakeTransport.Received): Credentials => {
  const header = received.headers.get("authorization") ?? ""
  if (header.startsWith("Digest ")) {
    const fields = readDigest(header)
    const signs = (user: User) =>
      isRightDigest(fields, { ...received, uri: received.path, user, password: secretOf(user) })
    return { user: USERS.find(signs), epoch: fields.nonce }
  }
  const others = [received.headers.get("cookie"), received.headers.get("x-auth-token")].join()
  const shown = others + (header.startsWith("Basic ") ? atob(header.slice(6)) : header)
  return { user: USERS.find((user) => shown.includes(secretOf(user))), epoch: /\.epoch(\d+)$/.exec(header)?.[1] }
}
