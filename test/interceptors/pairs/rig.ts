// A client with some features turned on, and a server that demands those of them that a server can: a token, a Digest
// answer, a redirect.
import { Clock, Duration, Effect, Schedule } from "effect"
import { Auth, CircuitBreaker, Client, FakeTransport, HttpCache, type Interceptor } from "effect-requests"
import { RateLimit, Request, Response, Retry, StatusError, type Transport } from "effect-requests"
import { collectText } from "../../support/samples/data.js"
import { catchError } from "../../support/effect/runtime.js"
import { isRightDigest, readDigest } from "../../support/servers/digest.js"

export const DEADLINE = 60_000
export const COOLDOWN = 600_000
export const INTERVAL = 1000

export const filterStatusOk: Interceptor.Interceptor<StatusError> = (request, next) =>
  Effect.flatMap(next(request), Response.filterStatusOk)

const interceptors = {
  Retry: Effect.sync(() => Retry.transient({ schedule: Schedule.recurs(1) })),
  CircuitBreaker: CircuitBreaker.make({ threshold: 2, cooldown: COOLDOWN }),
  RateLimit: RateLimit.make({ limit: 1, interval: INTERVAL }),
  HttpCache: Effect.provide(HttpCache.make({ storeTimeout: Duration.infinity }), HttpCache.layerMemory()),
  filterStatusOk: Effect.succeed(filterStatusOk)
} satisfies Record<string, Effect.Effect<Interceptor.Interceptor<unknown>, unknown>>

export type Policy = keyof typeof interceptors
export type Feature = Policy | "refreshingBearer" | "Digest" | "deadline" | "redirects"

export const isPolicy = (feature: Feature): feature is Policy => feature in interceptors

export interface Setup {
  /** In the order in which they are added. `place` means nothing for a setting. */
  readonly features: ReadonlyArray<{ readonly name: Feature; readonly place: "use" | "useEachHop" }>
  readonly isStreamed: boolean
}

export interface Rig {
  readonly has: (feature: Feature) => boolean
  /** The body of a success, else the status or the error's tag. */
  readonly get: (path?: string) => Effect.Effect<string | number>
  /** When each request came that was neither challenged nor redirected. */
  readonly times: ReadonlyArray<number>
  /** Digest answers that the server had seen before. */
  readonly replays: ReadonlyArray<string>
  readonly tokenFetches: () => number
  /** Replaces the replies that are left. */
  readonly answerWith: (reply: FakeTransport.Reply) => void
}

/** The replies are given in order, and the last repeats. */
export const makeRig = (setup: Setup, replies: ReadonlyArray<FakeTransport.Reply>): Effect.Effect<Rig, unknown> =>
  Effect.gen(function* () {
    const has = (feature: Feature): boolean => setup.features.some(({ name }) => name === feature)
    const times: Array<number> = []
    const replays: Array<string> = []
    const answers = new Set<string>()
    let fetches = 0
    let script = replies

    const isLoggedIn = (received: FakeTransport.Received): boolean => {
      const header = received.headers.get("authorization") ?? ""
      if (has("refreshingBearer")) return header === "Bearer new-token"
      if (!has("Digest")) return true
      if (!isRightDigest(readDigest(header), { ...received, uri: received.path, user: "ann", password: "right" })) {
        return false
      }
      if (answers.has(header)) replays.push(header)
      answers.add(header)
      return true
    }

    const fake = FakeTransport.make((received) =>
      Effect.map(Clock.currentTimeMillis, (now): FakeTransport.Reply => {
        const { path } = received
        if (!isLoggedIn(received)) {
          return { status: 401, headers: { "WWW-Authenticate": 'Digest realm="r", nonce="n", qop="auth"' }, body: "no" }
        }
        if (has("redirects") && !path.startsWith("/moved")) {
          return {
            status: 302,
            headers: { Location: `/moved${path}`, "Cache-Control": "max-age=99999" },
            body: "moved"
          }
        }
        return script[Math.min(times.push(now), script.length) - 1] ?? {}
      })
    )

    const fetchToken = Effect.sync(() => (fetches++, "new-token"))
    const authenticator = yield* Auth.refreshingBearer(fetchToken, { initial: "old-token" })
    let client: Client.Client<unknown> = Client.make({
      timeout: Duration.infinity,
      ...(has("deadline") && { deadline: DEADLINE }),
      ...(has("refreshingBearer") && { auth: { type: "custom", authenticator } }),
      ...(has("Digest") && { auth: { type: "digest", user: "ann", password: "right" } })
    })
    for (const { name, place } of setup.features) {
      if (isPolicy(name)) client = Client[place]<unknown, never, unknown>(client, yield* interceptors[name])
    }

    const transport = yield* Effect.provide(Effect.context<Transport>(), fake.layer)
    const get = (path = "/page") => {
      const request = Request.get(`https://api.test${path}`)
      const call = setup.isStreamed
        ? collectText(client.stream(request))
        : Effect.map(client.send(request), (response) => {
            // The interceptor's error must reach the caller as an error, whatever stands between them.
            if (response.status !== 200 && has("filterStatusOk")) return `${response.status} was not filtered`
            return response.status === 200 ? Response.text(response) : response.status
          })
      const named = (error: unknown) => (error instanceof StatusError ? error.status : (error as Error).name)
      return Effect.provide(
        catchError(call, (error) => Effect.succeed(named(error))),
        transport
      )
    }
    return { has, get, times, replays, tokenFetches: () => fetches, answerWith: (reply) => void (script = [reply]) }
  })
