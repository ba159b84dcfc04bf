import { inspect } from "node:util"
import { expect, expectTypeOf, it } from "@effect/vitest"
import { Duration, Effect, Fiber, Redacted } from "effect"
import { CircuitBreaker, CircuitOpenError, Client, FakeTransport, Request, Retry } from "effect-requests"
import { MAX_ORIGINS } from "../../../src/interceptors/perOrigin.js"
import { fork, TestClock } from "../../support/effect/runtime.js"
import { visitOrigins } from "../../support/servers/origins.js"
import { fastForward, timedFake } from "../../support/timeline.js"

const DOWN = { status: 503 }
const OPEN = "CircuitOpenError"

const setUp = (options: CircuitBreaker.Options, ...replies: Array<FakeTransport.Reply>) =>
  Effect.map(CircuitBreaker.make(options), (breaker) => {
    const fake = timedFake(...replies)
    const send = (request: Request.Request) =>
      Effect.provide(Client.useEachHop(Client.make(), breaker).send(request), fake.layer)
    const outcome = (url = "http://a.test/") =>
      Effect.match(send(Request.get(url)), { onSuccess: ({ status }) => status, onFailure: ({ _tag }) => _tag })
    return { breaker, fake, send, outcome, outcomes: (count: number) => Effect.replicateEffect(outcome(), count) }
  })

it.effect("opens after five failures in a row, and then sends nothing to that origin alone", () =>
  Effect.gen(function* () {
    const { fake, outcome, outcomes } = yield* setUp({}, DOWN, DOWN, DOWN, DOWN, { status: 404 }, DOWN)
    expect(yield* outcomes(12)).toEqual([503, 503, 503, 503, 404, 503, 503, 503, 503, 503, OPEN, OPEN])
    expect(fake.times).toHaveLength(10)
    expect(yield* outcome("http://b.test/")).toBe(503)
  })
)

it.effect("fails with a typed error that says how long is left, and shows no secret", () =>
  Effect.gen(function* () {
    const { breaker, send, outcome } = yield* setUp({ threshold: 1 }, DOWN)
    expectTypeOf(Client.use(Client.make(), breaker)).toEqualTypeOf<Client.Client<CircuitOpenError>>()
    yield* outcome()
    yield* TestClock.adjust("10 seconds")
    const request = Request.get("http://me:hunter2@a.test/").pipe(Request.appendQuery({ k: Redacted.make("hunter3") }))
    const error = yield* Effect.flip(send(request))
    expect(error).toBeInstanceOf(CircuitOpenError)
    expect(error).toMatchObject({ origin: "http://a.test", retryAfter: Duration.seconds(20) })
    expect(error.message).toMatch(/^GET http:\/\/a\.test\/\?k=<redacted>: the circuit is open.*try again in 20000 ms$/)
    expect(inspect(error, { depth: 9 }) + JSON.stringify(error)).not.toContain("hunter")
  })
)

it.effect("lets one request try after the cooldown: a failure opens it again, and a success closes it", () =>
  Effect.gen(function* () {
    const slow = { delay: "1 second" } as const
    const { outcome, outcomes } = yield* setUp({ threshold: 2, cooldown: 5000 }, DOWN, DOWN, DOWN, slow, DOWN)
    yield* outcomes(2)
    yield* TestClock.adjust(4999)
    expect(yield* outcome()).toBe(OPEN)
    yield* TestClock.adjust(1)
    expect(yield* outcomes(2)).toEqual([503, OPEN])
    yield* TestClock.adjust(5000)
    expect(yield* fastForward(Effect.replicateEffect(outcome(), 3, { concurrency: 3 }))).toEqual([200, OPEN, OPEN])
    expect(yield* outcomes(3)).toEqual([503, 503, OPEN])
  })
)

it.effect("lets another request try if the trial is interrupted or says nothing of the origin", () =>
  Effect.gen(function* () {
    const hung = { delay: "1 hour" } as const
    const { outcome, outcomes } = yield* setUp({ threshold: 1 }, DOWN, hung, FakeTransport.timeoutError("pool"), {})
    yield* outcome()
    yield* TestClock.adjust("30 seconds")
    const trial = yield* fork(outcome())
    yield* TestClock.adjust(1)
    yield* Fiber.interrupt(trial)
    expect(yield* outcomes(3)).toEqual(["TimeoutError", 200, 200])
  })
)

it.effect("ignores the outcome of a request from before it opened", () =>
  Effect.gen(function* () {
    const late = [{ delay: 1000 }, { ...DOWN, delay: 9000 }]
    const { outcome } = yield* setUp({ threshold: 1, cooldown: 5000 }, ...late, DOWN, {})
    yield* fork(Effect.replicateEffect(outcome(), 3, { concurrency: 3 }))
    yield* TestClock.adjust(2000)
    expect(yield* outcome()).toBe(OPEN)
    yield* TestClock.adjust(3000)
    expect(yield* outcome()).toBe(200)
    yield* TestClock.adjust(4000)
    expect(yield* outcome()).toBe(200)
  })
)

it.effect.each([
  ["a refused connection", FakeTransport.connectError(), "http", true],
  ["a reset", FakeTransport.requestError(), "http", true],
  ["a timeout", FakeTransport.timeoutError(), "http", true],
  ["a 500", { status: 500 }, "http", true],
  ["an FTP 421", { status: 421 }, "ftp", true],
  ["an FTP 500", { status: 500 }, "ftp", false],
  ["a 429", { status: 429 }, "http", false],
  ["a full pool", FakeTransport.timeoutError("pool"), "http", false],
  ["a certificate failure", FakeTransport.connectError("Tls"), "http", false]
] as const)("judges %s", ([, reply, scheme, opens]) =>
  Effect.gen(function* () {
    const { outcome } = yield* setUp({ threshold: 1 }, reply)
    yield* outcome(`${scheme}://a.test/`)
    expect((yield* outcome(`${scheme}://a.test/`)) === OPEN).toBe(opens)
  })
)

it.effect.each([
  ["within the origin leaves the count", "/next", OPEN],
  ["to another origin resets the count", "http://b.test/", 503]
] as const)("a redirect %s", ([, Location, last]) =>
  Effect.gen(function* () {
    const toOther = Location !== "/next"
    const replies = [DOWN, { status: 302, headers: { Location } }, ...(toOther ? [{}] : []), DOWN]
    const { outcome, outcomes } = yield* setUp({ threshold: 2 }, ...replies)
    yield* outcomes(toOther ? 3 : 2)
    expect(yield* outcome()).toBe(last)
  })
)

it.effect("counts what `isFailure` chooses", () =>
  Effect.gen(function* () {
    const isFailure = (failure: Retry.Failure) => failure._tag === "StatusError" && failure.status === 429
    const { outcomes } = yield* setUp({ threshold: 1, isFailure }, DOWN, { status: 429 })
    expect(yield* outcomes(3)).toEqual([503, 429, OPEN])
  })
)

it.effect("ends the retries around it once it opens", () =>
  Effect.gen(function* () {
    const { breaker, fake } = yield* setUp({ threshold: 2 }, DOWN)
    const client = Client.make().pipe(Client.use(Retry.transient({ times: 9 })), Client.useEachHop(breaker))
    const call = Effect.provide(client.send(Request.get("http://a.test/")), fake.layer)
    expect((yield* fastForward(Effect.flip(call), "5 seconds"))._tag).toBe(OPEN)
    expect(fake.times).toHaveLength(2)
  })
)

it.effect("remembers a bounded number of origins, and keeps those in use", () =>
  Effect.gen(function* () {
    const { breaker, outcome } = yield* setUp({ threshold: 1 }, DOWN)
    yield* Effect.all([outcome("http://used.test/"), outcome("http://idle.test/"), outcome("http://used.test/")])
    yield* visitOrigins(breaker, MAX_ORIGINS - 1)
    expect([yield* outcome("http://used.test/"), yield* outcome("http://idle.test/")]).toEqual([OPEN, 503])
  })
)

it.effect.each([{ threshold: 0 }, { cooldown: -1 }, { isFailure: 1 }])("refuses %j by name", (options) =>
  Effect.gen(function* () {
    const { send } = yield* setUp(options as CircuitBreaker.Options)
    const error = yield* Effect.flip(send(Request.get("http://a.test/")))
    expect(error).toMatchObject({ reason: "InvalidRequest" })
    expect(error.message).toContain(`CircuitBreaker's ${Object.keys(options).join()} must be`)
  })
)
