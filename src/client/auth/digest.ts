// Answers Digest challenges. A nonce that the server has accepted is used again, so that later calls skip the 401.
// Auth of the type "any" also answers a Basic challenge, if there is no Digest one that it can answer.
import * as Effect from "effect/Effect"
import { getService, withContext } from "../../effect/runtime.js"
import { onResponse } from "../../model/errors/carriedResponse.js"
import { RequestError } from "../../model/errors/errors.js"
import { toRequestError } from "../../model/errors/failures.js"
import type { Headers } from "../../model/headers/Headers.js"
import type { Next } from "../../model/Interceptor.js"
import { withFinalStep } from "../../model/request/finalSteps.js"
import { check } from "../../model/request/prepare.js"
import type { Request } from "../../model/request/Request.js"
import { withHeaders } from "../../model/request/requestValue.js"
import { discardingBodyIf } from "../../model/response/discardedBody.js"
import type { Response } from "../../model/response/Response.js"
import { reveal, type Secret } from "../../model/secrets/secret.js"
import { authorizationOf } from "../../model/settings/auth.js"
import { Transport } from "../../model/Transport.js"
import { BoundedMap } from "../../protocol/boundedMap.js"
import { NO_BYTES } from "../../protocol/bytes.js"
import { parseAuthParams, parseChallenges } from "../../protocol/auth/challenges.js"
import {
  chooseDigestChallenge,
  digestAuthorization,
  type DigestChallenge,
  newClientNonce
} from "../../protocol/auth/digest.js"
import { messageOf } from "../../protocol/fault.js"
import { keepChainCookies } from "../cookies/sendAndReceive.js"

const CAPACITY = 256
/** The first answer, and two more for nonces that went stale on the way. */
const MAX_ANSWERS = 3
const BASIC = Symbol("Basic")

interface Login {
  readonly type: "basic" | "digest" | "any"
  readonly user: string
  readonly password: Secret
}

/** One nonce in use. It holds nothing that is made from the password. */
interface Session {
  readonly challenge: DigestChallenge
  readonly clientNonce: string
  count: number
}

type Sessions = BoundedMap<string, Session>

// By transport, so that one test's fake never answers for another's.
const sessionsByTransport = new WeakMap<Transport, Sessions>()

const sessionsOf = (transport: Transport): Sessions => {
  const sessions = sessionsByTransport.get(transport) ?? new BoundedMap<string, Session>(CAPACITY)
  sessionsByTransport.set(transport, sessions)
  return sessions
}

const startSession = (challenge: DigestChallenge): Session => ({ challenge, clientNonce: newClientNonce(), count: 0 })

const sessionAfter = (session: Session, { headers }: Response): Session => {
  const info = headers.get("authentication-info")
  const nonce = info === undefined ? undefined : parseAuthParams(info).get("nextnonce")
  if (nonce === undefined || nonce === session.challenge.nonce || /[\0-\x1f\x7f]/.test(nonce)) return session
  return startSession({ ...session.challenge, nonce })
}

const canSign = (request: Request, { qop }: DigestChallenge): boolean =>
  qop !== "auth-int" || request.body.bytes !== undefined

const unanswerable = (request: Request, why: string): RequestError =>
  new RequestError({ request, reason: "Auth", description: `the server's Digest challenge cannot be answered: ${why}` })

/** For any authentication that has to send a request twice. */
export const cannotResend = (request: Request): RequestError =>
  new RequestError({
    request,
    reason: "BodyNotReplayable",
    description:
      "the server answered 401, and the body is a stream that can be read once. Use Body.file, or mark it replayable"
  })

/** The Authorization header for one more use of the session's nonce. */
const authorize = (request: Request, uri: string, login: Login, session: Session): string | RequestError => {
  const { challenge, clientNonce } = session
  if (!canSign(request, challenge)) return unanswerable(request, "auth-int needs a body that is in memory")
  const { method, body } = request
  const { user, password } = login
  const input = { user, password: reveal(password), method, uri, body: body.bytes ?? NO_BYTES, clientNonce }
  try {
    return digestAuthorization(challenge, { ...input, count: ++session.count })
  } catch (cause) {
    return unanswerable(request, messageOf(cause))
  }
}

/** An each-hop interceptor, such as Retry, may send the request again. To the server, the same count is a replay. */
const sign = (request: Request, uri: string, login: Login, session: Session): Request | RequestError => {
  const first = authorize(request, uri, login, session)
  if (first instanceof RequestError) return first
  let sends = 0
  return withFinalStep(withHeaders(request, { Authorization: first }), "signing", (sent, next) => {
    if (sent.headers.get("authorization") !== first || sends++ === 0) return next(sent)
    const again = authorize(request, uri, login, session)
    return again instanceof RequestError ? Effect.fail(again) : next(withHeaders(sent, { Authorization: again }))
  })
}

/** The challenge to answer next, or why it cannot be answered. Undefined if the response is for the caller. */
const nextChallenge = (status: number, headers: Headers, answers: number): DigestChallenge | string | undefined => {
  const challenge = status === 401 ? chooseDigestChallenge(headers.getAll("www-authenticate")) : undefined
  return typeof challenge === "object" && answers >= (challenge.isStale ? MAX_ANSWERS : 1) ? undefined : challenge
}

const offersBasic = (headers: Headers): boolean =>
  headers.getAll("www-authenticate").some((header) => parseChallenges(header).some(({ scheme }) => scheme === "basic"))

const answerBasic = (request: Request, login: Login, next: Next): ReturnType<Next> => {
  let authorization: string
  try {
    authorization = authorizationOf("basic", login)
  } catch (fault) {
    return Effect.fail(toRequestError(request, fault))
  }
  return next(withHeaders(request, { Authorization: authorization }))
}

export const digestAuth = (first: Request, login: Login, next: Next): ReturnType<Next> =>
  withContext((currentContext) => {
    const checked = check(first)
    if (checked instanceof RequestError) return Effect.fail(checked)
    const { origin, path } = checked.target
    const sessions = sessionsOf(getService(currentContext, Transport))
    const key = JSON.stringify([origin, first.headers.get("host"), first.settings.unixSocket, login.user])

    const attempt = (request: Request, session: Session | undefined, answers: number): ReturnType<Next> => {
      const signed = session === undefined ? request : sign(request, path, login, session)
      if (signed instanceof RequestError) return Effect.fail(signed)
      const choose = (status: number, headers: Headers): ReturnType<typeof nextChallenge> | typeof BASIC => {
        const digest = nextChallenge(status, headers, answers)
        // A password that Digest has shown to be wrong is not then sent in the clear.
        const mayUseBasic = login.type === "any" && status === 401 && answers === 0 && typeof digest !== "object"
        return mayUseBasic && offersBasic(headers) ? BASIC : digest
      }
      const sent = next(discardingBodyIf(signed, (status, headers) => choose(status, headers) !== undefined))
      return onResponse(request, sent, (response, unchanged) => {
        const isShared = session !== undefined && sessions.get(key) === session
        if (response.status !== 401) {
          // Shared only once it has been accepted, so that no other call's count can arrive before the first.
          if (session !== undefined && (isShared || answers > 0)) sessions.set(key, sessionAfter(session, response))
          return unchanged
        }
        if (isShared) sessions.delete(key)
        const challenge = choose(response.status, response.headers)
        if (challenge === undefined) return unchanged
        if (typeof challenge === "string") return Effect.fail(unanswerable(request, challenge))
        if (!request.body.replayable) return Effect.fail(cannotResend(request))
        return Effect.flatMap(keepChainCookies(request, response), (again) =>
          challenge === BASIC ? answerBasic(again, login, next) : attempt(again, startSession(challenge), answers + 1)
        )
      })
    }

    const known = sessions.get(key)
    return attempt(first, known && canSign(first, known.challenge) ? known : undefined, 0)
  })
