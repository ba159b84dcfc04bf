// A scripted site on two origins. It keeps the books that a run is judged by.
import { Clock, Effect, Stream } from "effect"
import { FakeTransport } from "effect-requests"
import { caller, credentialsOf, HOME } from "./credentials.js"
import type { Fault, Page, Plan, User } from "./plan.js"

interface Reply extends FakeTransport.Reply {
  readonly headers?: Record<string, string | number | undefined>
}

export const ELSEWHERE = "https://cdn.test"

const VERY_LONG = "10 minutes"
/** By then the first responses are stale. */
const OUTAGE_START = 3000

const CACHING: Readonly<Record<Page, Record<string, string>>> = {
  public: { "Cache-Control": "public, max-age=2, stale-if-error=9999" },
  private: { "Cache-Control": "private, max-age=2, stale-if-error=9999" },
  vary: { "Cache-Control": "max-age=2, stale-if-error=9999", Vary: "Cookie" },
  // One ETag for all users, so that a 304 would confirm another user's copy.
  validated: { "Cache-Control": "private, max-age=0, stale-if-error=9999", ETag: '"same"' },
  // It differs by user and does not say so.
  careless: { "Cache-Control": "public, max-age=2, stale-if-error=9999", ETag: '"same"' },
  revalidating: { "Cache-Control": "private, max-age=0, stale-while-revalidate=9999" }
}

/** A 200 that the server made, whether or not all of it arrived. */
export interface Served {
  readonly url: string
  readonly method: string
  /** The user whose credentials or session it was made for. Undefined if it is for anyone without either. */
  readonly owner: User | undefined
  /** Whether a user who has logged in may get it too. */
  readonly isPublic: boolean
  /** The body of the request. */
  readonly sent: string
}

export class Server {
  /** By body. No two are alike. */
  readonly served: Map<string, Served> = new Map()
  /** The body of each POST that got past the login and was not told to go elsewhere. */
  readonly posts: Array<string> = []
  /** The body of each PATCH that reached a page. */
  readonly patches: Array<string> = []
  /** Credentials that came from the other user, or to the other origin. */
  readonly strayCredentials: Array<string> = []
  readonly fake: FakeTransport.FakeTransport
  challenges = 0
  openBodies = 0
  private readonly sessions = new Map<string, User>()
  /** Tokens and nonces of an earlier one have expired. */
  private epoch = 0

  constructor({ faults, outage }: Plan) {
    let count = 0
    this.fake = FakeTransport.make((received) =>
      Effect.zipWith(caller, Clock.currentTimeMillis, ({ user }, now) =>
        this.handle(
          received,
          user,
          outage !== undefined && now >= OUTAGE_START ? outage : faults[count++ % faults.length]
        )
      )
    )
  }

  private handle(received: FakeTransport.Received, from: User, fault: Fault | undefined): Reply {
    if (fault === "refuse") return { failure: FakeTransport.connectError().failure }
    if (fault === "expire") this.epoch++
    if (received.path === "/token") return { body: `${received.text}.epoch${this.epoch}` }

    const { user, epoch } = credentialsOf(received)
    const isHome = received.url.startsWith(HOME)
    if (user !== undefined && (user !== from || !isHome)) this.strayCredentials.push(`${user}'s, at ${received.url}`)
    const wantsChallenge = user === undefined && received.request.settings.auth?.type === "digest"
    if (wantsChallenge || (epoch !== undefined && epoch !== `${this.epoch}`)) return this.spoil(this.challenge(), fault)

    const [, redirect, rest = ""] = /^\/(\d+|elsewhere)(\/.*)/.exec(received.path) ?? []
    const keepsMethod = redirect === "307" || redirect === "elsewhere"
    if (received.method === "POST" && !keepsMethod) this.posts.push(received.text)
    if (received.method === "PATCH" && redirect === undefined) this.patches.push(received.text)
    if (redirect === undefined) return this.spoil(this.page(received, user, from), fault)
    const headers = { Location: redirect === "elsewhere" ? ELSEWHERE + rest : rest, "Cache-Control": "max-age=60" }
    return this.spoil({ status: keepsMethod ? 307 : Number(redirect), headers, body: "moved" }, fault)
  }

  private challenge(): Reply {
    this.challenges++
    const challenge = `Digest realm="r", nonce="${this.epoch}", qop="auth", stale=true`
    return { status: 401, headers: { "WWW-Authenticate": challenge }, body: "who are you?" }
  }

  private page(
    { url, path, method, headers, text }: FakeTransport.Received,
    user: User | undefined,
    from: User
  ): Reply {
    const page = path.slice(1) as Page
    const isPublic = page === "public" && method === "GET"
    let owner = user ?? this.sessions.get(/session=([\w-]+)/.exec(headers.get("cookie") ?? "")?.[1] ?? "")
    let setCookie: string | undefined
    if (owner === undefined && page !== "public" && page !== "careless") {
      const session = `visitor-${this.sessions.size}-0a1b2c3d`
      this.sessions.set(session, (owner = from))
      setCookie = `session=${session}`
    }
    const head = { ...CACHING[page], "Set-Cookie": setCookie }
    if (headers.has("if-none-match")) return { status: 304, headers: head }
    if (isPublic) owner = undefined
    const body = `response ${this.served.size} to ${method} ${url}, for ${owner ?? "anyone"}.`
    this.served.set(body, { url, method, owner, isPublic, sent: text })
    return { headers: head, body }
  }

  /** The server has acted on the request before any of these faults strikes. */
  private spoil(reply: Reply, fault: Fault | undefined): Reply {
    if (fault === "reset") return { failure: FakeTransport.requestError().failure }
    if (fault === "503") return { status: 503, body: "busy" }
    if (fault === "429") return { status: 429, headers: { "Retry-After": 2 }, body: "busy" }
    const delay = fault === "slow" ? 400 : fault === "hang" ? VERY_LONG : undefined
    const { body } = reply
    if (typeof body !== "string" || (fault !== "cut" && fault !== "stall")) return { ...reply, delay }
    const late = Stream.fromEffect(Effect.as(Effect.sleep(VERY_LONG), body.slice(3)))
    const chunks = Stream.concat(Stream.make(body.slice(0, 3)), fault === "cut" ? Stream.empty : late)
    const counted = Stream.suspend(() => {
      this.openBodies++
      return Stream.ensuring(
        chunks,
        Effect.sync(() => this.openBodies--)
      )
    })
    return { ...reply, headers: { ...reply.headers, "Content-Length": body.length }, body: counted, delay }
  }
}
