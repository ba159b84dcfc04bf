import { expect, it } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { Auth, Body, Client, FakeTransport, Request, Retry } from "effect-requests"
import { fastForward, timedFake } from "../../support/timeline.js"

const post = Request.bodyText(Request.post("http://a.test/"), "question")
const oneShot = Request.setBody(post, Body.stream(Stream.make(new Uint8Array(1))))
const BUSY = { status: 429, headers: { "Retry-After": 5 } }

it.effect.each<[string, Request.Request, Array<string>, Array<number>]>([
  ["a declared method", post, ["POST"], [0, 5000]],
  ["one declared in lower case", post, ["post"], [0, 5000]],
  ["an idempotent one still", Request.get("http://a.test/"), ["POST"], [0, 5000]],
  ["no other method", post, ["PATCH"], [0]],
  ["no one-shot body", oneShot, ["POST"], [0]]
])("repeats %s", ([, request, methods, times]) =>
  Effect.gen(function* () {
    const fake = timedFake(BUSY, {})
    const client = Client.use(Client.make(), Retry.transient({ methods }))
    yield* fastForward(Effect.provide(client.send(request), fake.layer))
    expect(fake.times).toEqual(times)
  })
)

it.effect("does not take the POST that spends a refresh token for one of the declared", () =>
  Effect.gen(function* () {
    const fake = timedFake(FakeTransport.requestError())
    yield* Effect.gen(function* () {
      const bearer = yield* Auth.refreshingBearer(Effect.as(Client.send(Request.post("http://login.test/")), "token"))
      const client = Client.use(Client.make(), Retry.transient({ methods: ["POST"] }))
      yield* fastForward(Effect.flip(client.send(Request.authenticator(post, bearer))))
    }).pipe(Effect.provide(fake.layer))
    expect(fake.times).toEqual([0])
  })
)

it.effect("refuses methods that are no array", () =>
  Effect.gen(function* () {
    const client = Client.use(Client.make(), Retry.transient({ methods: "POST" as never }))
    const error = yield* Effect.flip(Effect.provide(client.send(post), timedFake().layer))
    expect(error.message).toContain("Retry's methods must be an array")
  })
)
