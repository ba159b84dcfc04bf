// The credentials of an HTTP proxy: Basic until it asks for Digest, and from then on Digest (RFC 9110 section 11.7).
import {
  chooseDigestChallenge,
  digestAuthorization,
  type DigestChallenge,
  newClientNonce
} from "../../../protocol/auth/digest.js"
import { base64, NO_BYTES } from "../../../protocol/bytes.js"
import { fieldPairs, isNamed } from "../../../protocol/http/fields.js"
import type { ResponseHead } from "../../../protocol/http1/head.js"
import type { ProxyCredentials } from "../../../protocol/url/proxyUrl.js"

/** The first answer, and two more for nonces that went stale on the way. */
const MAX_ANSWERS = 3
const MAX_IDLE_NONCES = 128

interface Nonce {
  readonly challenge: DigestChallenge
  readonly clientNonce: string
  count: number
}

/** What Digest signs. `body` is undefined if it is not in memory. */
export interface Signed {
  readonly method: string
  readonly uri: string
  readonly body: Uint8Array | undefined
}

const challengeIn = ({ fields }: ResponseHead): DigestChallenge | undefined => {
  const offers = fieldPairs(fields).flatMap(([name, value]) => (isNamed(name, "proxy-authenticate") ? [value] : []))
  const challenge = chooseDigestChallenge(offers)
  return typeof challenge === "object" ? challenge : undefined
}

/** What one try sends, and how many challenges its request has answered. */
interface Try {
  readonly proof: Nonce | "basic" | undefined
  readonly answers: number
}

/** In its methods, `request` is any object that stays the same over the tries of one request or tunnel. */
export class ProxyLogin {
  private readonly basic: string
  private wasAskedForDigest = false
  /** A nonce serves one request at a time, since a proxy takes a count that arrives out of order for a replay. */
  private readonly idle: Array<Nonce> = []
  private readonly tries = new WeakMap<object, Try>()

  constructor(
    private readonly credentials: ProxyCredentials,
    private readonly allowsBasic: boolean
  ) {
    this.basic = `Basic ${base64(`${credentials.user}:${credentials.password}`)}`
  }

  /** The Proxy-Authorization header, or undefined to draw a challenge. */
  authorization(request: object, { method, uri, body }: Signed): string | undefined {
    const { proof } = this.tries.get(request) ?? this.firstTry(request)
    if (proof === "basic") return this.basic
    if (proof === undefined || (proof.challenge.qop === "auth-int" && body === undefined)) return undefined
    const input = { ...this.credentials, method, uri, body: body ?? NO_BYTES, clientNonce: proof.clientNonce }
    return digestAuthorization(proof.challenge, { ...input, count: ++proof.count })
  }

  /** Takes the proxy's reply, and tells whether to send the request again with a new `authorization`. */
  shouldResend(request: object, reply: ResponseHead, canResend: boolean): boolean {
    const last = this.tries.get(request)
    this.tries.delete(request)
    if (last === undefined) return false
    const next = reply.status === 407 ? this.answerTo(challengeIn(reply), last) : undefined
    if (next !== undefined && canResend) {
      this.tries.set(request, { proof: next, answers: last.answers + 1 })
      return true
    }
    const spare = reply.status === 407 ? next : last.proof
    if (typeof spare === "object" && this.idle.push(spare) > MAX_IDLE_NONCES) this.idle.shift()
    return false
  }

  private firstTry(request: object): Try {
    const first: Try = { proof: this.allowsBasic && !this.wasAskedForDigest ? "basic" : this.idle.pop(), answers: 0 }
    this.tries.set(request, first)
    return first
  }

  private answerTo(challenge: DigestChallenge | undefined, { proof, answers }: Try): Try["proof"] {
    this.wasAskedForDigest = challenge !== undefined
    // The proxy has changed, or the challenge that was learned from came from a server behind it.
    if (challenge === undefined) return this.allowsBasic && proof !== "basic" && answers === 0 ? "basic" : undefined
    if (answers >= (challenge.isStale ? MAX_ANSWERS : 1)) return undefined
    return { challenge, clientNonce: newClientNonce(), count: 0 }
  }
}
