import { inspect } from "node:util"
import { expect, it } from "@effect/vitest"
import { Effect, Fiber, Stream } from "effect"
import { Auth, Body, Client, FakeTransport, Interceptor, Request, Response } from "effect-requests"
import { fork, isInterrupted, TestClock } from "../../support/effect/runtime.js"

/** Tokens are `token-1`, `token-2`, …, each takes a second to fetch, and only `state.valid` is accepted. */
const setUp = (options?: Auth.RefreshOptions) =>
  Effect.gen(function* () {
    const state = { fetches: 0, valid: "token-1", isDown: false }
    const fake = FakeTransport.make({
      "/away": { status: 302, headers: { Location: "http://b.test/0" } },
      "/:seconds": ({ headers }, { seconds }) => ({
        status: headers.get("authorization") === `Bearer ${state.valid}` ? 200 : 401,
        delay: Number(seconds) * 1000
      })
    })
    const fetchToken = Effect.suspend(() => {
      const token = `token-${++state.fetches}`
      return Effect.delay(state.isDown ? Effect.fail("down") : Effect.succeed(token), "1 second")
    })
    const authenticator = yield* Auth.refreshingBearer(fetchToken, options)
    const send = (request: Request.Request) =>
      Effect.provide(Client.make({ timeout: Infinity }).send(Request.authenticator(request, authenticator)), fake.layer)
    const status = (path: string | number) => Effect.map(send(Request.get(`http://a.test/${path}`)), (r) => r.status)
    const tokens = () => fake.requests.map(({ headers }) => headers.get("authorization")?.slice(7))
    return { state, send, status, tokens }
  })

const inTime = <A, E>(effect: Effect.Effect<A, E>) =>
  Effect.flatMap(fork(effect), (fiber) => Effect.andThen(TestClock.adjust("1 minute"), Fiber.join(fiber)))

const together = <A, E>(effects: Array<Effect.Effect<A, E>>) =>
  inTime(Effect.all(effects, { concurrency: "unbounded" }))

it.effect("fetches the first token once, when it is first needed", () =>
  Effect.gen(function* () {
    const { state, status, tokens } = yield* setUp()
    expect(state.fetches).toBe(0)
    expect(yield* together([status(0), status(0)])).toEqual([200, 200])
    expect(tokens()).toEqual(["token-1", "token-1"])
  })
)

it.effect("refreshes once for many 401s, whether they come during the refresh or after it", () =>
  Effect.gen(function* () {
    const { state, status } = yield* setUp({ initial: "expired" })
    const statuses = yield* together(Array.from({ length: 100 }, (_, n) => status(n < 10 ? n % 5 : 0)))
    expect(statuses).toEqual(Array.from({ length: 100 }, () => 200))
    expect(state.fetches).toBe(1)
    state.valid = "token-2"
    expect(yield* together([status(0), status(3)])).toEqual([200, 200])
    expect(state.fetches).toBe(2)
  })
)

it.effect("gives the 401 if the new token is refused too, and prints no token", () =>
  Effect.gen(function* () {
    const { state, send, tokens } = yield* setUp({ initial: "expired" })
    state.valid = "none"
    const error = yield* Effect.flip(
      inTime(Effect.flatMap(send(Request.get("http://a.test/0")), Response.filterStatusOk))
    )
    expect(error).toMatchObject({ status: 401 })
    expect(tokens()).toEqual(["expired", "token-1"])
    expect(inspect(error, { depth: 20 }) + JSON.stringify(error)).not.toContain("token-1")
  })
)

it.effect("shares a failed refresh, and tries again for the next request", () =>
  Effect.gen(function* () {
    const { state, status } = yield* setUp({ initial: "expired" })
    state.isDown = true
    const errors = yield* together([0, 0, 5].map((seconds) => Effect.flip(status(seconds))))
    expect(errors).toMatchObject(Array.from({ length: 3 }, () => ({ reason: "Auth", cause: "down" })))
    expect(state.fetches).toBe(1)
    Object.assign(state, { isDown: false, valid: "token-2" })
    expect(yield* inTime(status(0))).toBe(200)
  })
)

it.effect("finishes a refresh whose first caller was interrupted", () =>
  Effect.gen(function* () {
    const { state, status } = yield* setUp()
    const first = yield* fork(status(0))
    yield* TestClock.adjust("500 millis")
    yield* Fiber.interrupt(first)
    expect(isInterrupted(yield* Fiber.await(first))).toBe(true)
    expect(yield* inTime(status(0))).toBe(200)
    expect(state.fetches).toBe(1)
  })
)

it.effect("sends no token to another origin, and ignores its 401", () =>
  Effect.gen(function* () {
    const { state, status, tokens } = yield* setUp({ initial: "token-1" })
    expect(yield* inTime(status("away"))).toBe(401)
    expect(tokens()).toEqual(["token-1", undefined])
    expect(state.fetches).toBe(0)
  })
)

it.effect("refuses to send a one-shot body twice", () =>
  Effect.gen(function* () {
    const { send, tokens } = yield* setUp({ initial: "expired" })
    const upload = Request.setBody(Request.put("http://a.test/0"), Body.stream(Stream.make(Uint8Array.of(1))))
    expect(yield* Effect.flip(inTime(send(upload)))).toMatchObject({ reason: "BodyNotReplayable" })
    expect(tokens()).toEqual(["expired"])
  })
)

it.effect("does not wait for itself when the token's own request passes through it", () => {
  const fake = FakeTransport.make({ "/token": { body: "fresh" }, "/data": {} })
  let authenticator: Interceptor.Interceptor = (request, next) => next(request)
  return Effect.gen(function* () {
    authenticator = yield* Auth.refreshingBearer(
      Effect.map(Client.send(Request.get("http://a.test/token")), Response.text)
    )
    yield* Client.send(Request.get("http://a.test/data"))
    expect(fake.requests.map(({ headers }) => headers.get("authorization"))).toEqual([undefined, "Bearer fresh"])
  }).pipe(
    Interceptor.provide((request, next) => next(Request.authenticator(request, authenticator))),
    Effect.provide(fake.layer)
  )
})
