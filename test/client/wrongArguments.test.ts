// What JavaScript can pass to Client, Interceptor and PlatformHttpClient, where no compiler objects.
import { describe, expect, it } from "@effect/vitest"
import { Effect, Layer, Stream } from "effect"
import {
  Client,
  FakeTransport,
  Interceptor,
  PlatformHttpClient,
  RateLimit,
  Request,
  Response,
  Retry,
  type Transport
} from "effect-requests"
import { HttpClient } from "../support/effect/httpClient.js"

const loose = (value: unknown): never => value as never
const get = Request.get("http://api.test/a")
const ok = Effect.provide(FakeTransport.make({ "*": { body: "a\nb" } }).layer)

type Call = (client: Client.Client, request: Request.Request) => Effect.Effect<unknown, unknown, Transport>

const calls: ReadonlyArray<Call> = [
  (client, request) => client.send(request),
  (client, request) => Stream.runDrain(client.stream(request))
]

const places: Record<string, (given: never, call: Call) => ReturnType<Call>> = {
  "a client's interceptor": (given, call) => call(Client.use(Client.make(), given), get),
  "an each-hop interceptor": (given, call) => call(Client.useEachHop(Client.make(), given), get),
  "a request's interceptor": (given, call) => call(Client.make(), Request.intercept(get, given)),
  "a provided interceptor": (given, call) => Interceptor.provide(call(Client.make(), get), given),
  "a layer's interceptor": (given, call) => Effect.provide(call(Client.make(), get), Interceptor.layer(given)),
  "an authenticator": (given, call) => call(Client.make(), Request.authenticator(get, given))
}

type Loose = (request: Request.Request, next: Interceptor.Next) => unknown

const wrong: ReadonlyArray<readonly [name: string, given: Loose, advice: string]> = [
  ["is null", loose(null), "must be a function"],
  ["is an Effect that was not run", loose(RateLimit.make({ limit: 1 })), "run that"],
  ["is Retry.transient, not called", loose(Retry.transient), "Retry.transient()"],
  ["is RateLimit.make, not called", loose(RateLimit.make), "RateLimit.make(options)"],
  ["returns nothing", (request, next) => void next(request), "must return an Effect"],
  ["returns the request", (request) => request, "not a Request"],
  ["returns a Promise", (request) => Promise.resolve(Response.make(request)), "not a Promise"],
  ["gives nothing", (request, next) => Effect.asVoid(next(request)), "must give a Response"],
  ["gives a plain object", () => Effect.succeed({ status: 200 }), "must give a Response"],
  ["gives fetch's Response", () => Effect.succeed(new globalThis.Response("a")), "must give a Response"],
  ["calls next with nothing", (_, next) => next(loose(undefined)), "in place of a Request"],
  ["calls next with a URL", ({ url }, next) => next(loose(url)), "in place of a Request"]
]

describe.each(Object.entries(places))("%s", (_, attach) => {
  it.effect.each(wrong)("that %s is an InvalidRequest", ([, given, advice]) =>
    Effect.gen(function* () {
      for (const call of calls) {
        const error = yield* Effect.flip(ok(attach(loose(given), call)))
        expect(error).toMatchObject({ _tag: "RequestError", reason: "InvalidRequest" })
        expect(String(error)).toContain(advice)
      }
    })
  )

  it.effect("that throws is a RequestError with that cause", () =>
    Effect.gen(function* () {
      const cause = new Error("oops")
      const throwing = () => {
        throw cause
      }
      for (const call of calls) {
        expect(yield* Effect.flip(ok(attach(loose(throwing), call)))).toMatchObject({ reason: "Interceptor", cause })
      }
    })
  )

  it.effect("that fails with a value of its own gives the caller that value", () =>
    Effect.gen(function* () {
      const failing = loose(() => Effect.fail(null))
      for (const call of calls) expect(yield* Effect.flip(ok(attach(failing, call)))).toBeNull()
    })
  )
})

const passOn: Interceptor.Interceptor = (request, next) => next(request)
const lines = (request: unknown, options: unknown) => Stream.runCollect(Client.lines(loose(request), loose(options)))
const adapted = (options: unknown) =>
  HttpClient.get(get.url).pipe(
    Effect.mapError(({ cause }) => cause),
    Effect.provide(Layer.fresh(PlatformHttpClient.layerWith(loose(options))))
  )

it.effect.each<[name: string, call: () => ReturnType<Call>, advice: string]>([
  ["null as a client's defaults", () => Client.make(loose(null)).send(get), "must be an object"],
  ["an empty string as a client's defaults", () => Client.make(loose("")).send(get), "must be an object"],
  [
    "nothing to add an interceptor to",
    () => Client.use<never, never>(loose(undefined), passOn).send(get),
    "Client.make"
  ],
  [
    "Client.make, not called",
    () => Client.useEachHop<never, never>(loose(Client.make), passOn).send(get),
    "Client.make"
  ],
  [
    "provide's arguments swapped",
    () => Interceptor.provide<never, never, never>(loose(passOn), loose(Client.send(get))),
    "an Effect first"
  ],
  ["nothing to send", () => Client.send(loose(undefined)), "not a Request"],
  ["nothing to read lines of", () => lines(undefined, {}), "not a Request"],
  ["a number as a terminator", () => lines(get, { terminator: 10 }), "terminator"],
  ["a number as a charset", () => lines(get, { charset: 8 }), "charset"],
  ["null as the adapter's options", () => adapted(null), "must be an object"],
  ["a client as the adapter's options", () => adapted(Client.make()), "has no option"],
  ["defaults as the adapter's client", () => adapted({ client: { baseUrl: get.url } }), "is not a Client"]
])("%s is an InvalidRequest", ([, call, advice]) =>
  Effect.map(Effect.flip(ok(call())), (error) => {
    expect(error).toMatchObject({ _tag: "RequestError", reason: "InvalidRequest" })
    expect(String(error)).toContain(advice)
  })
)

it.effect("null as the options of lines means none", () =>
  Effect.map(ok(lines(get, null)), (all) => expect([...all]).toEqual(["a", "b"]))
)
