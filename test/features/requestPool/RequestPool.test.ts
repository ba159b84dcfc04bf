import { describe, expect, expectTypeOf } from "@effect/vitest"
import { Cause, Clock, Effect, Exit, Fiber, Queue, Stream } from "effect"
import type { HttpError, Transport } from "effect-requests"
import { Client, FakeTransport, Interceptor, NodeTransport, Request, RequestPool, Response } from "effect-requests"
import {
  catchStreamCause,
  failure,
  fork,
  mapResult,
  matchResult,
  repeatValue,
  type Result,
  ServiceClass,
  success,
  TestClock,
  withMaxOpsBeforeYield
} from "../../support/effect/runtime.js"
import { it } from "../../support/effect/it.js"
import { eventually, httpServer } from "../../support/servers/http.js"
import { fastForward } from "../../support/timeline.js"

/** A job that the fake below answers after `millis`. */
const job = (millis: number): RequestPool.Job<number> => ({
  request: Request.get(`http://a.test/${millis}`),
  opaque: millis
})

const slowFake = () => {
  const load = { now: 0, most: 0 }
  const begin = Effect.sync(() => (load.most = Math.max(load.most, ++load.now)))
  const fake = FakeTransport.make({
    "GET /:millis": (_, { millis }) =>
      Effect.acquireUseRelease(
        begin,
        () => Effect.as(Effect.sleep(Number(millis)), { body: millis }),
        () => Effect.sync(() => load.now--)
      )
  })
  return Object.assign(fake, { load })
}

const outcomeOf = ({ result }: RequestPool.Result<unknown>): string =>
  matchResult(result, {
    onSuccess: (response) => `${response.status} ${Response.text(response)}`.trim(),
    onFailure: (error) => (error._tag === "TimeoutError" ? error.phase : error.reason)
  })

const all = <A, E>(results: Stream.Stream<A, E, Transport>, { layer }: Pick<FakeTransport.FakeTransport, "layer">) =>
  fastForward(Effect.provide(Effect.map(Stream.runCollect(results), Array.from<A>), layer))

type Jobs = Iterable<RequestPool.Job<number>> | Stream.Stream<RequestPool.Job<number>>

describe.each<[string, (jobs: Array<RequestPool.Job<number>>) => Jobs]>([
  ["an array", (jobs) => jobs],
  ["a Stream of one chunk", (jobs) => Stream.fromIterable(jobs)],
  ["a Stream of single jobs", (jobs) => Stream.rechunk(Stream.fromIterable(jobs), 1)]
])("from %s", (_, from) => {
  it.effect("gives each result the moment that it is done, and starts the next job then", () =>
    Effect.gen(function* () {
      const results = RequestPool.run(from([100, 10, 30, 20].map(job)), { concurrency: 2 })
      const timed = Stream.mapEffect(results, (done) =>
        Effect.map(Clock.currentTimeMillis, (now) => `${done.opaque}: ${outcomeOf(done)} at ${now}`)
      )
      expect(yield* all(timed, slowFake())).toEqual([
        "10: 200 10 at 10",
        "30: 200 30 at 40",
        "20: 200 20 at 60",
        "100: 200 100 at 100"
      ])
    })
  )

  it.effect.each([
    [1, 1],
    [7, 7],
    [undefined, 10],
    [Infinity, 24]
  ] as const)("keeps to a concurrency of %j", ([concurrency, most]) =>
    Effect.gen(function* () {
      const fake = slowFake()
      const jobs = Array.from({ length: 24 }, (_, index) => job(10 + (index % 3)))
      expect(yield* all(RequestPool.run(from(jobs), { concurrency }), fake)).toHaveLength(24)
      expect(fake.load).toEqual({ now: 0, most })
    })
  )

  // Fibers that yield every few steps meet in every order.
  it.effect.each([
    [0, 2048],
    [1, 2048],
    [2000, 2048],
    ...[11, 12, 13, 17, 23].map((steps) => [60, steps] as const)
  ] as const)("gives each quick job once, with [jobs, steps between yields] %j", ([count, steps]) =>
    Effect.gen(function* () {
      const jobs = Array.from({ length: count }, (_, opaque) => ({ ...job(0), opaque }))
      const client = Client.use(Client.make(), (request) => Effect.succeed(Response.make(request)))
      const results = withMaxOpsBeforeYield(
        Stream.runCollect(RequestPool.run(from(jobs), { concurrency: 13, client })),
        steps
      )
      const seen = Array.from(yield* Effect.provide(results, slowFake().layer), ({ opaque }) => opaque)
      expect(seen.sort((a, b) => a - b)).toEqual(jobs.map(({ opaque }) => opaque))
    })
  )
})

it.effect("lets no failure stop the rest, and honours each request's settings", () =>
  Effect.gen(function* () {
    const fake = FakeTransport.make({
      "/refused": FakeTransport.connectError(),
      "/slow": { delay: "5 seconds" },
      "/moved": { status: 302, headers: { Location: "/echo" } },
      "/echo": ({ headers, text }) => ({ body: `${headers.get("authorization") ?? ""}${text}` })
    })
    const at = (path: string) => Request.get(`http://a.test/${path}`)
    const cases: Array<[Request.Request, string]> = [
      [at("refused"), "Refused"],
      [Request.get("no url"), "InvalidUrl"],
      [Request.timeout(at("slow"), "1 second"), "headers"],
      [Request.deadline(at("slow"), "1 second"), "total"],
      [Request.maxRedirects(at("moved"), 0), "302"],
      [Request.bearerToken(at("moved"), "t"), "200 Bearer t"],
      [at("echo").pipe(Request.bodyText("long"), Request.maxContentLength(2)), "BodyTooLarge"],
      [Request.intercept(at("echo"), (request, next) => next(Request.bodyText(request, "added"))), "200 added"]
    ]
    const jobs = cases.map(([request, opaque]) => ({ request, opaque }))
    const results = yield* all(RequestPool.run(jobs, { concurrency: 2 }), fake)
    expect(results).toHaveLength(cases.length)
    expect(results.map(outcomeOf)).toEqual(results.map(({ opaque }) => opaque))
  })
)

it.effect("sends through the client given and ambient interceptors, and shows them all in its type", () =>
  Effect.gen(function* () {
    class Banned extends ServiceClass("Banned")<Banned, string>() {}
    const client = Client.use(Client.make(), (request, next) =>
      Effect.gen(function* () {
        return request.url.endsWith(yield* Banned) ? yield* Effect.fail("banned" as const) : yield* next(request)
      })
    )
    const jobs: Stream.Stream<RequestPool.Job<number>, "no jobs"> = Stream.make(job(1), job(2))
    const results = RequestPool.run(jobs, { client })
    expectTypeOf(results).toEqualTypeOf<
      Stream.Stream<RequestPool.Result<number, "banned">, "no jobs", Transport | Banned>
    >()
    expectTypeOf<RequestPool.Result<number, "banned">["result"]>().toEqualTypeOf<
      Result<Response.Response, HttpError | "banned">
    >()
    const fake = slowFake()
    const done = yield* all(Stream.provideService(results, Banned, "/1"), fake).pipe(
      Interceptor.provide((request, next) => next(Request.setHeader(request, "X-Ambient", "yes")))
    )
    expect(done.map(({ result }) => mapResult(result, Response.text))).toEqual([failure("banned"), success("2")])
    expect(fake.requests.map(({ headers }) => headers.get("x-ambient"))).toEqual(["yes"])
  })
)

describe("with endless jobs", () => {
  const endless = (millis: number) => {
    const source = { taken: 0, isClosed: false }
    function* jobs() {
      try {
        for (;;) yield job(source.taken++ < 3 ? 1 : millis)
      } finally {
        source.isClosed = true
      }
    }
    return { source, jobs: jobs() }
  }

  it.effect("stopping the consumer interrupts the work and closes the iterator", () =>
    Effect.gen(function* () {
      const fake = slowFake()
      const { source, jobs } = endless(9000)
      const results = Stream.take(RequestPool.run(jobs, { concurrency: 4 }), 3)
      yield* fastForward(Effect.provide(Stream.runDrain(results), fake.layer), 1)
      expect([fake.load.now, source.isClosed]).toEqual([0, true])
      const sent = fake.requests.length
      yield* TestClock.adjust("1 hour")
      expect([fake.requests.length, sent <= 7]).toEqual([sent, true])
    })
  )

  it.effect("a stalled consumer holds the work back", () =>
    Effect.gen(function* () {
      const { source, jobs } = endless(1)
      const stalled = Stream.runForEach(RequestPool.run(jobs, { concurrency: 4 }), () => Effect.never)
      yield* fork(Effect.provide(stalled, slowFake().layer))
      yield* TestClock.adjust(50)
      expect(source.taken).toBeGreaterThan(4)
      expect(source.taken).toBeLessThanOrEqual(8)
    })
  )

  // On real time: Effect 4's TestClock does not wait for a Queue to wake its reader.
  it.live("the consumer can feed the pool from its results", () =>
    Effect.gen(function* () {
      const queue = yield* Queue.unbounded<RequestPool.Job<number>>()
      yield* Queue.offer(queue, job(1))
      const crawl = RequestPool.run(Stream.fromQueue(queue), { concurrency: 4 }).pipe(
        Stream.tap(({ opaque }) => Queue.offer(queue, job(opaque + 1))),
        Stream.take(4)
      )
      const results = yield* Effect.provide(Stream.runCollect(crawl), slowFake().layer)
      expect(Array.from(results, ({ opaque }) => opaque)).toEqual([1, 2, 3, 4])
    })
  )

  it.scopedLive("interruption closes every socket and finalizes the Stream", () =>
    Effect.gen(function* () {
      let arrived = 0
      let isFinalized = false
      const server = yield* httpServer(() => arrived++)
      const jobs = repeatValue({ request: Request.get(server.url), opaque: null }).pipe(
        Stream.ensuring(Effect.sync(() => (isFinalized = true)))
      )
      const fiber = yield* fork(Stream.runDrain(RequestPool.run(jobs, { concurrency: 5 })))
      yield* eventually(() => arrived === 5)
      yield* Fiber.interrupt(fiber)
      yield* eventually(() => server.openCount() === 0)
      expect([arrived, isFinalized]).toEqual([5, true])
    }).pipe(Effect.provide(NodeTransport.layer))
  )
})

it.effect("gives the results of the jobs under way before the failure of their source", () =>
  Effect.gen(function* () {
    function* throwing() {
      yield* [job(20), job(10)]
      throw new Error("no more")
    }
    for (const jobs of [Stream.concat(Stream.make(job(20), job(10)), Stream.fail(new Error("no more"))), throwing()]) {
      const results = Stream.map(RequestPool.run(jobs, { concurrency: 5 }), outcomeOf)
      const caught = catchStreamCause(results, (cause) => Stream.make(String(Cause.squash(cause))))
      expect(yield* all(caught, slowFake())).toEqual(["200 10", "200 20", "Error: no more"])
    }
  })
)

it.effect("dies of a defect in an interceptor, and leaves no work behind", () =>
  Effect.gen(function* () {
    const fake = slowFake()
    const buggy = { request: Request.intercept(job(1).request, () => Effect.die("bug")), opaque: 0 }
    const exit = yield* Effect.exit(all(RequestPool.run([job(9000), buggy]), fake))
    expect([exit, fake.load.now]).toEqual([Exit.die("bug"), 0])
  })
)

it.effect.each([0, -1, 1.5, NaN])("fails each job if the concurrency is %d", (concurrency) =>
  Effect.gen(function* () {
    const results = yield* all(RequestPool.run([job(1), job(2)], { concurrency }), slowFake())
    const messages = results.map(({ result }) =>
      matchResult(result, { onFailure: ({ message }) => message, onSuccess: () => false })
    )
    expect(messages).toEqual(Array(2).fill(expect.stringContaining("RequestPool's concurrency must be")))
  })
)
