import * as Effect from "effect/Effect"
import { callInterceptor } from "../../model/callInterceptor.js"
import { RequestError } from "../../model/errors/errors.js"
import type { Interceptor } from "../../model/Interceptor.js"
import { leavesHeader, withHeaders } from "../../model/request/requestValue.js"
import { reveal } from "../../model/secrets/secret.js"
import { base64 } from "../../protocol/bytes.js"
import { isFtpUrl } from "../../protocol/url/url.js"
import { digestAuth } from "./digest.js"

/** Turns the request's auth into a header, unless the caller set or removed Authorization. FTP logs in by itself. */
export const authenticate: Interceptor = (request, next) => {
  const { auth } = request.settings
  if (auth === undefined || isFtpUrl(request.url) || !leavesHeader(request, "authorization")) return next(request)
  const refuse = (description: string) =>
    Effect.fail(new RequestError({ request, reason: "InvalidRequest", description }))
  switch (auth.type) {
    case "basic":
      if (auth.user.includes(":")) return refuse("a user name for Basic auth cannot have a colon in it")
      return next(withHeaders(request, { Authorization: `Basic ${base64(`${auth.user}:${reveal(auth.password)}`)}` }))
    case "bearer":
      return next(withHeaders(request, { Authorization: `Bearer ${reveal(auth.token)}` }))
    case "digest":
      return digestAuth(request, auth, next)
    case "custom":
      return callInterceptor(
        auth.authenticator,
        request,
        (signed) => Effect.suspend(() => next(signed)),
        "an authenticator"
      )
    default:
      return refuse("the type of auth must be basic, bearer, digest or custom")
  }
}
