// Gives a hop the login that a .netrc file has for its host. The next hop starts from the request without it.
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import { RequestError } from "../../model/errors/errors.js"
import { toRequestError } from "../../model/errors/failures.js"
import type { Interceptor } from "../../model/Interceptor.js"
import { check } from "../../model/request/prepare.js"
import { extrasOf, withSettings } from "../../model/request/requestValue.js"
import { lacksPassword } from "../../model/settings/auth.js"
import { isHttp } from "../../protocol/url/url.js"
import { readLogin } from "./netrcFile.js"

export const withNetrcLogin: Interceptor = (request, next) => {
  const checked = check(request)
  if (checked instanceof RequestError) return Effect.fail(checked)
  const { auth, netrc } = request.settings
  const { anonymous, challengeAuth, redirectedFrom } = extrasOf(request)
  const { scheme, host } = checked.target
  const isDowngraded = scheme === "http" && /^https:/i.test(redirectedFrom?.url ?? "")
  if (!netrc || isDowngraded || (auth !== undefined && !lacksPassword(auth))) return next(request)
  const found = Effect.tryPromise({
    // A server must not get the default entry sent to a host of its choice.
    try: () => readLogin(netrc, host, auth?.user || undefined, !anonymous),
    catch: (fault) => toRequestError(request, fault)
  })
  return Effect.flatMap(found, (entry) => {
    if (entry === undefined) return next(request)
    const login = { user: entry.login ?? auth?.user ?? "", password: Redacted.make(entry.password ?? "") }
    // A server can name a user in the URL that it leads to, which must not turn Digest into Basic either.
    const asked = auth?.type ?? "basic"
    const type = asked === "basic" && isHttp(checked.target) ? (challengeAuth ?? asked) : asked
    return next(withSettings(request, { auth: { type, ...login } }))
  })
}
