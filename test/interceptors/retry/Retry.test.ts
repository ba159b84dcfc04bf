import { describe, expect, expectTypeOf, it } from "@effect/vitest"
import { Effect, Fiber, Schedule, Stream } from "effect"
import { Body, Client, ConnectError, FakeTransport, type Interceptor, Request, Response, Retry } from "effect-requests"
import { bytesOf, collectText } from "../../support/samples/data.js"
import { fork, linearSchedule, ServiceClass, tapInput, TestClock } from "../../support/effect/runtime.js"
import { fastForward, timedFake } from "../../support/timeline.js"

const { connectError, requestError, timeoutError } = FakeTransport
const URL = "http://api.test/a"
const GET = Request.get(URL)
const POST = Request.post(URL).pipe(Request.bodyText("order"))
const KEYED = Request.setHeader(POST, "Idempotency-Key", "k1")
const oneShot = (request: Request.Request) => Request.setBody(request, Body.stream(Stream.make(bytesOf("once"))))
const everySecond = Schedule.spaced("1 second")

const retrying = (options?: Retry.Options) => Client.use(Client.make(), Retry.transient(options))

const send = (fake: FakeTransport.FakeTransport, request = GET, client = retrying()) =>
  fastForward(Effect.provide(client.send(request), fake.layer))

const refusal = (fields: Pick<ConnectError, "reason" | "code" | "status">): FakeTransport.Reply => ({
  failure: (request) => new ConnectError({ request, description: "no", ...fields })
})

type Case = readonly [name: string, request: Request.Request, first: FakeTransport.Reply, isRetried: boolean]
const statuses = (request: Request.Request, list: Array<number>, isRetried: boolean): Array<Case> =>
  list.map((status) => [`${request.method} ${request.url} answered ${status}`, request, { status }, isRetried])

const CASES: ReadonlyArray<Case> = [
  ...statuses(GET, [408, 429, 500, 502, 503, 504], true),
  ...statuses(GET, [200, 304, 400, 401, 404, 421, 425, 501, 505], false),
  ...statuses(Request.get("ftp://files.test/a"), [421, 425, 426, 450, 451], true),
  ...statuses(Request.get("ftp://files.test/a"), [226, 430, 500, 502, 503, 504, 530, 550], false),
  ...["HEAD", "PUT", "DELETE", "OPTIONS"].flatMap((method) => statuses(Request.make(method, URL), [503], true)),
  ...["POST", "PATCH", "LOCK"].flatMap((method) => statuses(Request.make(method, URL), [429, 503], false)),
  ...["MLSD", "SIZE"].flatMap((method) => statuses(Request.make(method, "ftp://files.test/a"), [421], true)),
  ...statuses(Request.make("APPE", "ftp://files.test/a").pipe(Request.setHeader("Idempotency-Key", "k")), [426], false),
  ["a reset", GET, requestError(), true],
  ["a short body", GET, { headers: { "Content-Length": 9 }, body: "abc" }, true],
  ["a broken protocol", GET, requestError("Protocol"), false],
  ["a body past the limit", Request.maxContentLength(GET, 1), { body: "abc" }, false],
  ["a name that does not resolve", GET, connectError("Dns"), true],
  ["an expired certificate", GET, refusal({ reason: "Tls", code: "CERT_HAS_EXPIRED" }), false],
  ["a TLS failure with no code", GET, connectError("Tls"), false],
  ["a reset during the handshake", POST, refusal({ reason: "Tls", code: "ECONNRESET" }), true],
  ["a proxy that wants a password", GET, refusal({ reason: "Proxy", status: 407 }), false],
  ["a proxy that cannot reach the origin", POST, refusal({ reason: "Proxy", status: 502 }), true],
  ["a POST that was refused a connection", POST, connectError(), true],
  ["a POST that was reset", POST, requestError(), false],
  ...(["pool", "connect", "send", "headers", "body"] as const).flatMap((phase): Array<Case> => [
    [`a GET that timed out in ${phase}`, GET, timeoutError(phase), true],
    [`a POST that timed out in ${phase}`, POST, timeoutError(phase), phase === "pool" || phase === "connect"]
  ]),
  ["a POST with a key that was reset", KEYED, requestError(), true],
  ["a POST with a key answered 503", KEYED, { status: 503 }, true],
  ["a POST with an empty key", Request.setHeader(POST, "Idempotency-Key", ""), { status: 503 }, false],
  ["a PUT of a one-shot stream", oneShot(Request.put(URL)), { status: 503 }, false],
  ["a one-shot stream with a key", oneShot(KEYED), requestError(), false]
]

const withPlainRetry = (fake: FakeTransport.FakeTransport, request: Request.Request) =>
  Client.send(request).pipe(
    Effect.flatMap(Response.filterStatusOk),
    Effect.retry({ while: Retry.isTransient, times: 1 }),
    Effect.provide(fake.layer)
  )

describe.each([
  ["Retry.transient", send],
  ["Effect.retry with Retry.isTransient", withPlainRetry]
])("%s", (_, run: (fake: FakeTransport.FakeTransport, request: Request.Request) => Effect.Effect<unknown, unknown>) => {
  for (const [name, request, first, isRetried] of CASES) {
    it.effect(`${isRetried ? "retries" : "does not retry"} ${name}`, () =>
      Effect.gen(function* () {
        const fake = timedFake(first, {})
        yield* Effect.ignore(run(fake, request))
        expect(fake.times).toHaveLength(isRetried ? 2 : 1)
      })
    )
  }

  for (const [name, failure] of Object.entries({ 503: { status: 503 }, reset: requestError(), no: connectError() })) {
    it.effect(`repeats a redirected POST whose GET failed (${name}) only if it has a key`, () =>
      Effect.gen(function* () {
        const postsOf = (request: Request.Request) => {
          const fake = FakeTransport.make({
            "POST /a": { status: 303, headers: { Location: "/b" } },
            "GET /b": [failure, {}]
          })
          return Effect.map(Effect.ignore(run(fake, request)), () => fake.requests.filter((r) => r.method === "POST"))
        }
        expect(yield* postsOf(POST)).toHaveLength(1)
        expect(yield* postsOf(KEYED)).toHaveLength(2)
      })
    )
  }
})

describe("safety", () => {
  it.effect("on each hop, repeats just the GET that followed a POST", () =>
    Effect.gen(function* () {
      const fake = timedFake({ status: 303, headers: { Location: "/b" } }, { status: 503 }, {})
      yield* send(fake, POST, Client.useEachHop(Client.make(), Retry.transient()))
      expect(fake.requests.map(({ method, path }) => method + path)).toEqual(["POST/a", "GET/b", "GET/b"])
    })
  )

  it.effect("does not repeat what an inner interceptor made unsafe, or trust a key that it makes each time", () =>
    Effect.gen(function* () {
      for (const [request, change] of [
        [GET, Request.setMethod("POST")],
        [POST, Request.setHeader("Idempotency-Key", "fresh")]
      ] as const) {
        const fake = timedFake({ status: 503 })
        const client = Client.use(retrying(), (given, next) => next(change(given)))
        expect((yield* send(fake, request, client)).status).toBe(503)
        expect(fake.times).toHaveLength(1)
      }
    })
  )

  it.effect("does not take a POST for the redirected GET that it was made from", () =>
    Effect.gen(function* () {
      const fake = timedFake({ status: 302, headers: { Location: "/b" } }, {}, requestError())
      const post = Request.setMethod((yield* send(fake)).request, "POST")
      expect(Retry.isSafe(yield* Effect.flip(send(fake, post)))).toBe(false)
      expect(fake.times).toHaveLength(3)
    })
  )

  it.effect("sends a replayable stream whole each time", () =>
    Effect.gen(function* () {
      const fake = timedFake(requestError(), {})
      const body = Body.stream(Stream.make(bytesOf("a"), bytesOf("b")), { replayable: true })
      yield* send(fake, Request.setBody(Request.put(URL), body))
      expect(fake.requests.map(({ text }) => text)).toEqual(["ab", "ab"])
    })
  )

  it.effect("retries a one-shot body that was never sent only while it is unread", () =>
    Effect.gen(function* () {
      const unread = FakeTransport.make({ "POST /a": [connectError(), {}] })
      yield* send(unread, oneShot(POST))
      expect(unread.requests.at(-1)?.text).toBe("once")

      const signing: Interceptor.Interceptor = (request, next) =>
        Effect.flatMap(Effect.orDie(collectText(request.body.stream)), (text) => next(Request.bodyText(request, text)))
      const read = timedFake(connectError(), {})
      const error = yield* Effect.flip(send(read, oneShot(POST), Client.use(retrying(), signing)))
      expect([error._tag, read.times.length]).toEqual(["ConnectError", 1])
    })
  )

  it.effect("isSafe judges any of our errors, and neither predicate takes another's", () =>
    Effect.gen(function* () {
      const undecodable = (request: Request.Request) => Effect.flip(Response.json(Response.make(request)))
      const ofGet = yield* undecodable(GET)
      expect([Retry.isSafe(ofGet), Retry.isTransient(ofGet)]).toEqual([true, false])
      expect(Retry.isSafe(yield* undecodable(POST))).toBe(false)
      for (const other of [undefined, "text", new Error("x"), { _tag: "ConnectError" }]) {
        expect([Retry.isSafe(other), Retry.isTransient(other)]).toEqual([false, false])
      }
    })
  )
})

describe("schedule", () => {
  it.effect("by default makes four attempts, backing off with jitter, and gives the last response", () =>
    Effect.gen(function* () {
      const firstWaits = new Set<number>()
      for (let run = 0; run < 5; run++) {
        const fake = timedFake({ status: 503 }, requestError(), { status: 500 }, { status: 502, body: "last" }, {})
        expect(Response.text(yield* send(fake))).toBe("last")
        const waits = fake.times.slice(1).map((time, index) => time - (fake.times[index] ?? 0))
        expect(waits).toHaveLength(3)
        waits.forEach((wait, index) => expect(Math.abs(wait / (250 * 2 ** index) - 1)).toBeLessThanOrEqual(0.51))
        firstWaits.add(waits[0] ?? 0)
      }
      expect(firstWaits.size).toBeGreaterThan(1)
    })
  )

  it.effect("stops growing at ten seconds, and gives the last error", () =>
    Effect.gen(function* () {
      const fake = timedFake(...Array<FakeTransport.Reply>(12).fill({ status: 503 }), timeoutError("body"))
      expect(yield* Effect.flip(send(fake, GET, retrying({ times: 12 })))).toMatchObject({ phase: "body" })
      expect(fake.times).toHaveLength(13)
      expect((fake.times[12] ?? 0) - (fake.times[11] ?? 0)).toBeLessThanOrEqual(15_001)
    })
  )

  it.effect("follows a Schedule to its end, or to `times`, afresh for each call", () =>
    Effect.gen(function* () {
      const schedule = linearSchedule(1000, 4)
      const whole = timedFake({ status: 503 })
      yield* send(whole, GET, retrying({ schedule }))
      expect(whole.times).toEqual([0, 1000, 3000, 6000, 10_000])

      const cut = timedFake({ status: 503 })
      const call = retrying({ schedule, times: 1 }).send(GET)
      yield* fastForward(Effect.provide(Effect.zip(call, call), cut.layer))
      expect(cut.times).toHaveLength(4)
    })
  )

  it.effect("gives the Schedule each failure, and shows its requirements in the client's type", () =>
    Effect.gen(function* () {
      class Seen extends ServiceClass("Seen")<Seen, Array<string>>() {}
      const schedule = tapInput(everySecond, (failure: Retry.Failure) =>
        Effect.map(Seen, (seen) => seen.push(failure._tag))
      )
      const client = Client.use(Client.make(), Retry.transient({ schedule }))
      expectTypeOf(client).toEqualTypeOf<Client.Client<never, Seen>>()
      const seen: Array<string> = []
      const { layer } = timedFake({ status: 503 }, connectError(), {})
      yield* fastForward(client.send(GET).pipe(Effect.provideService(Seen, seen), Effect.provide(layer)))
      expect(seen).toEqual(["StatusError", "ConnectError"])
    })
  )

  it.effect("lets `while` choose the failures, but not override safety", () =>
    Effect.gen(function* () {
      const client = retrying({ while: (failure) => failure._tag === "StatusError" && failure.status === 409 })
      expect((yield* send(timedFake({ status: 409 }, { status: 503 }, {}), GET, client)).status).toBe(503)
      expect((yield* send(timedFake({ status: 409 }, {}), POST, client)).status).toBe(409)
    })
  )

  it.effect("stops when it is interrupted in a wait", () =>
    Effect.gen(function* () {
      const fake = timedFake({ status: 503 })
      const fiber = yield* fork(Effect.provide(retrying({ schedule: everySecond }).send(GET), fake.layer))
      yield* TestClock.adjust(1500)
      yield* Fiber.interrupt(fiber)
      yield* TestClock.adjust("1 hour")
      expect(fake.times).toEqual([0, 1000])
    })
  )

  it.effect.each([{ times: -1 }, { times: 1.5 }, { maxRetryAfter: "soon" }, { schedule: 3 }, { while: true }])(
    "refuses %j by name",
    (options) =>
      Effect.gen(function* () {
        const error = yield* Effect.flip(send(timedFake(), GET, retrying(options as Retry.Options)))
        expect(error).toMatchObject({ reason: "InvalidRequest" })
        expect(error.message).toContain(`Retry's ${Object.keys(options).join()} must be`)
      })
  )
})

describe("Retry-After", () => {
  const SKEWED = "Sun, 06 Nov 1994 08:49:37 GMT"
  it.effect.each([
    [{ "Retry-After": 7 }, [0, 7000]],
    [{ "Retry-After": 60 }, [0, 60_000]],
    [{ "Retry-After": ["2", "5"] }, [0, 5000]],
    [{ "Retry-After": new Date(9000).toUTCString() }, [0, 9000]],
    [{ "Retry-After": SKEWED.replace(":37", ":41"), Date: SKEWED }, [0, 4000]],
    [{ "Retry-After": 0 }, [0, 1000]],
    [{ "Retry-After": "later" }, [0, 1000]],
    [{ "Retry-After": 61 }, [0]],
    [{ "Retry-After": "9".repeat(400) }, [0]]
  ] as const)("with %j", ([headers, times]) =>
    Effect.gen(function* () {
      const fake = timedFake({ status: 429, headers }, {})
      const { status } = yield* send(fake, GET, retrying({ schedule: everySecond }))
      expect([fake.times, status]).toEqual([times, times.length === 1 ? 429 : 200])
    })
  )

  it.effect("has a cap that can be raised, and is not waited for after the last attempt", () =>
    Effect.gen(function* () {
      const fake = timedFake({ status: 503, headers: { "Retry-After": 300 } })
      const call = Effect.provide(retrying({ times: 1, maxRetryAfter: "5 minutes" }).send(GET), fake.layer)
      expect((yield* fastForward(call, "5 minutes")).status).toBe(503)
      expect(fake.times).toEqual([0, 300_000])
    })
  )
})

describe("timeouts", () => {
  const stalled = Stream.concat(Stream.make("a"), Stream.never)

  it.effect("apply by phase, and afresh to each attempt", () =>
    Effect.gen(function* () {
      const fake = timedFake({ delay: "1 minute" }, { body: stalled }, { delay: "1 second", body: "ok" })
      const request = Request.timeout(GET, { headers: "2 seconds", body: "5 seconds" })
      expect(Response.text(yield* send(fake, request, retrying({ schedule: everySecond })))).toBe("ok")
      expect(fake.times).toEqual([0, 3000, 9000])
    })
  )

  it.effect.each([
    ["a wait", { status: 503 }, [0, 1000, 2000]],
    ["an attempt", { status: 503, delay: "1 second" }, [0, 2000]],
    ["an attempt after a Retry-After", { status: 503, delay: 900, headers: { "Retry-After": 1 } }, [0, 1900]]
  ] as const)("the deadline spans retries, and ends %s", ([, reply, times]) =>
    Effect.gen(function* () {
      const fake = timedFake(reply)
      const call = retrying({ schedule: everySecond }).send(Request.deadline(GET, 2500))
      const error = yield* fastForward(Effect.flip(Effect.provide(call, fake.layer)), 2500)
      expect([error, fake.times]).toMatchObject([{ _tag: "TimeoutError", phase: "total" }, times])
    })
  )
})

describe.each([
  ["too large", { body: "x".repeat(200) }, "BodyTooLarge"],
  ["falsely called gzip", { headers: { "Content-Encoding": "gzip" }, body: "abc" }, "ContentEncoding"]
] as const)("a body that is %s", (_, reply, reason) => {
  const limited = Request.maxContentLength(GET, 100)
  // zlib takes real time, so a wait after it could begin only once the TestClock has moved.
  const atOnce = retrying({ schedule: Schedule.recurs(3) })

  it.effect("does not hide the 503 that it came with", () =>
    Effect.gen(function* () {
      expect((yield* send(timedFake({ ...reply, status: 503 }, {}), limited, atOnce)).status).toBe(200)
      expect(yield* Effect.flip(send(timedFake({ ...reply, status: 503 }), limited, atOnce))).toMatchObject({ reason })
    })
  )

  it.effect("is not retried after a 200", () =>
    Effect.gen(function* () {
      expect(yield* Effect.flip(send(timedFake({ status: 503 }, reply, {}), limited, atOnce))).toMatchObject({ reason })
    })
  )
})

describe("under a deadline", () => {
  it.effect.each([
    [30, [0]],
    [3, [0]],
    [2, [0, 2000]]
  ] as const)("a Retry-After of %i seconds is waited for only while that leaves time", ([seconds, times]) =>
    Effect.gen(function* () {
      const fake = timedFake({ status: 429, headers: { "Retry-After": seconds }, body: "slow down" })
      const response = yield* send(fake, Request.deadline(GET, "3 seconds"), retrying({ schedule: everySecond }))
      expect([response.status, Response.text(response), fake.times]).toEqual([429, "slow down", times])
    })
  )

  it.effect("a wait is cut in an uninterruptible region too", () =>
    Effect.gen(function* () {
      const fake = timedFake({ status: 503 })
      const call = Effect.uninterruptible(retrying({ schedule: everySecond }).send(Request.deadline(GET, 2500)))
      const error = yield* fastForward(Effect.flip(Effect.provide(call, fake.layer)), 2500)
      expect([error, fake.times]).toMatchObject([{ phase: "total" }, [0, 1000, 2000]])
    })
  )
})

describe("a streamed call", () => {
  const stream = (fake: FakeTransport.FakeTransport) =>
    fastForward(Effect.provide(collectText(retrying({ times: 1 }).stream(GET)), fake.layer))

  it.effect("is retried up to its head, and the last body can still be read", () =>
    Effect.gen(function* () {
      expect(yield* stream(timedFake({ status: 503, body: "busy" }, { body: "ok" }))).toBe("ok")
      const error = yield* Effect.flip(stream(timedFake({ status: 503, body: "one" }, { status: 503, body: "two" })))
      expect(error._tag === "StatusError" && Response.text(error.response)).toBe("two")
    })
  )

  it.effect("is not started again once the caller has part of the body", () =>
    Effect.gen(function* () {
      const fake = timedFake({ body: Stream.concat(Stream.make("a"), Stream.fail("reset")) }, {})
      expect(yield* Effect.flip(stream(fake))).toMatchObject({ reason: "Io" })
      expect(fake.times).toHaveLength(1)
    })
  )
})
