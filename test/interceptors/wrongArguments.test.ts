import { expect, it } from "@effect/vitest"
import { Effect, Redacted } from "effect"
import { Auth, CircuitBreaker, Client, FakeTransport, HttpCache, type Interceptor } from "effect-requests"
import { Logging, Metrics, RateLimit, Request, Retry } from "effect-requests"

const loose = (value: unknown): never => value as never
const token = Effect.succeed("token")
const cache = (options: unknown) => Effect.provide(HttpCache.make(loose(options)), HttpCache.layerMemory())
const bearer = (fetchToken: unknown, options?: unknown) =>
  Auth.refreshingBearer<never, never>(loose(fetchToken), loose(options))

const mistakes: ReadonlyArray<[string, () => Effect.Effect<Interceptor.Interceptor<unknown>, unknown>, string]> = [
  ["Retry.transient(null)", () => Effect.succeed(Retry.transient(loose(null))), "options of Retry.transient"],
  ["a count as text", () => Effect.succeed(Retry.transient({ times: loose("3") })), "Retry's times"],
  ["an Effect from while", () => Effect.succeed(Retry.transient({ while: () => loose(token) })), "Retry's while"],
  [
    "a Promise from while",
    () => Effect.succeed(Retry.transient({ while: () => loose(Promise.resolve()) })),
    "Retry's while"
  ],
  ["RateLimit.make()", () => RateLimit.make(loose(undefined)), "options of RateLimit"],
  ["RateLimit.make(10)", () => RateLimit.make(loose(10)), "options of RateLimit"],
  ["a null interval", () => RateLimit.make({ limit: 1, interval: loose(null) }), "RateLimit's interval"],
  ["CircuitBreaker.make(null)", () => CircuitBreaker.make(loose(null)), "options of CircuitBreaker"],
  ["a level for Logging's options", () => Effect.succeed(Logging.interceptor(loose("Debug"))), "options of Logging"],
  ["Metrics.interceptor(null)", () => Effect.succeed(Metrics.interceptor(loose(null))), "options of Metrics"],
  ["HttpCache.make(null)", () => cache(null), "options of HttpCache"],
  ["an object as a namespace", () => cache({ namespace: { tenant: 1 } }), "namespace must be a string"],
  ["refreshingBearer()", () => bearer(undefined), "fetchToken must be an Effect"],
  ["a token for fetchToken", () => bearer("token"), "fetchToken must be an Effect"],
  ["a function for fetchToken", () => bearer(() => token), "fetchToken must be an Effect"],
  ["null as refreshingBearer's options", () => bearer(token, null), "options of refreshingBearer"],
  ["an object as the first token", () => bearer(token, { initial: {} }), "initial must be a string"],
  ["no token from fetchToken", () => bearer(Effect.void), "fetchToken must give a string"],
  [
    "a whole reply from fetchToken",
    () => bearer(Effect.succeed(Redacted.make({ token }))),
    "fetchToken must give a string"
  ]
]

it.effect.each(mistakes)("%s is a typed error that names the argument", ([, make, advice]) =>
  Effect.gen(function* () {
    const call = Client.use(Client.make(), yield* make()).send(Request.get("https://api.test/"))
    const error = yield* Effect.flip(Effect.provide(call, FakeTransport.make(() => ({ status: 503 })).layer))
    expect(error).toMatchObject({ _tag: "RequestError" })
    expect(String(error)).toContain(advice)
  })
)

it.effect("HttpCache.layerMemory(null) names its options", () =>
  Effect.map(Effect.flip(Effect.provide(Effect.void, HttpCache.layerMemory(loose(null)))), (error) =>
    expect(error.message).toContain("options of HttpCache.layerMemory")
  )
)
