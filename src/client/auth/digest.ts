// Answers Digest challenges. A nonce that the server has accepted is used again, so that later calls skip the 401.
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { RequestError } from "../../model/errors/errors.js"
import type { Next } from "../../model/Interceptor.js"
import { check } from "../../model/request/prepare.js"
import type { Request } from "../../model/request/Request.js"
import { withHeaders } from "../../model/request/requestValue.js"
import type { Response } from "../../model/response/Response.js"
import { reveal, type Secret } from "../../model/secrets/secret.js"
import { Transport } from "../../model/Transport.js"
import { BoundedMap } from "../../protocol/boundedMap.js"
import { NO_BYTES } from "../../protocol/bytes.js"
import { parseAuthParams } from "../../protocol/auth/challenges.js"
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

interface Login {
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

const sign = (request: Request, uri: string, { user, password }: Login, session: Session): Request | RequestError => {
  const { challenge, clientNonce } = session
  if (!canSign(request, challenge)) return unanswerable(request, "auth-int needs a body that is in memory")
  const { method, body } = request
  const input = { user, password: reveal(password), method, uri, body: body.bytes ?? NO_BYTES, clientNonce }
  try {
    return withHeaders(request, { Authorization: digestAuthorization(challenge, { ...input, count: ++session.count }) })
  } catch (cause) {
    return unanswerable(request, messageOf(cause))
  }
}

export const digestAuth = (first: Request, login: Login, next: Next): ReturnType<Next> =>
  Effect.withFiberRuntime(({ currentContext }) => {
    const checked = check(first)
    if (checked instanceof RequestError) return Effect.fail(checked)
    const { origin, path } = checked.target
    const sessions = sessionsOf(Context.unsafeGet(currentContext, Transport))
    const key = JSON.stringify([origin, first.headers.get("host"), first.settings.unixSocket, login.user])

    const attempt = (request: Request, session: Session | undefined, answers: number): ReturnType<Next> => {
      const signed = session === undefined ? request : sign(request, path, login, session)
      if (signed instanceof RequestError) return Effect.fail(signed)
      return Effect.flatMap(next(signed), (response) => {
        const isShared = session !== undefined && sessions.get(key) === session
        if (response.status !== 401) {
          // Shared only once it has been accepted, so that no other call's count can arrive before the first.
          if (session !== undefined && (isShared || answers > 0)) sessions.set(key, sessionAfter(session, response))
          return Effect.succeed(response)
        }
        if (isShared) sessions.delete(key)
        const challenge = chooseDigestChallenge(response.headers.getAll("www-authenticate"))
        if (challenge === undefined) return Effect.succeed(response)
        if (typeof challenge === "string") return Effect.fail(unanswerable(request, challenge))
        if (answers >= (challenge.isStale ? MAX_ANSWERS : 1)) return Effect.succeed(response)
        if (!request.body.replayable) return Effect.fail(cannotResend(request))
        return Effect.flatMap(keepChainCookies(request, response), (again) =>
          attempt(again, startSession(challenge), answers + 1)
        )
      })
    }

    const known = sessions.get(key)
    return attempt(first, known && canSign(first, known.challenge) ? known : undefined, 0)
  })
