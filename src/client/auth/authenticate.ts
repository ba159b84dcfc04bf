import * as Effect from "effect/Effect"
import { callInterceptor } from "../../model/callInterceptor.js"
import { toRequestError } from "../../model/errors/failures.js"
import { appendHeader } from "../../model/headers/headersValue.js"
import type { Interceptor } from "../../model/Interceptor.js"
import { copyRequest, leavesHeader } from "../../model/request/requestValue.js"
import { authorizationOf } from "../../model/settings/auth.js"
import { trimBlanks } from "../../protocol/http/fields.js"
import { isFtpUrl } from "../../protocol/url/url.js"
import { digestAuth } from "./digest.js"
import { withNetrcLogin } from "./netrc.js"

/** Turns the request's auth into a header, unless the caller set or removed Authorization. FTP logs in by itself. */
const applyAuth: Interceptor = (request, next) => {
  const { auth } = request.settings
  if (auth === undefined || isFtpUrl(request.url) || !leavesHeader(request, "authorization")) return next(request)
  switch (auth.type) {
    case "digest":
    case "any":
      return digestAuth(request, auth, next)
    case "custom":
      return callInterceptor(
        auth.authenticator,
        request,
        (signed) => Effect.suspend(() => next(signed)),
        "an authenticator"
      )
    default: {
      let authorization: string
      try {
        authorization = authorizationOf(auth.type, auth)
      } catch (fault) {
        return Effect.fail(toRequestError(request, fault))
      }
      return next(
        copyRequest(request, { headers: appendHeader(request.headers, "Authorization", trimBlanks(authorization)) })
      )
    }
  }
}

export const authenticate: Interceptor = (request, next) =>
  request.settings.netrc && (isFtpUrl(request.url) || leavesHeader(request, "authorization"))
    ? withNetrcLogin(request, (filled) => applyAuth(filled, next))
    : applyAuth(request, next)
