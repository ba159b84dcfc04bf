// Each feature must do its job beside each other one: in both orders, in both places, buffered and streamed.
import { expect, it } from "@effect/vitest"
import { Cause, Clock, Effect } from "effect"
import { FakeTransport } from "effect-requests"
import { fastForward } from "../../support/timeline.js"
import { COOLDOWN, DEADLINE, type Feature, INTERVAL, isPolicy, makeRig, type Rig, type Setup } from "./rig.js"

const OK = { body: "ok" }
const DOWN = { status: 503, body: "down" }
const OPEN = "CircuitOpenError"
const STORED = { "Cache-Control": "max-age=100, stale-if-error=9999", ETag: '"a"' }

interface Job {
  readonly replies: ReadonlyArray<FakeTransport.Reply>
  readonly check: (rig: Rig) => Effect.Effect<void>
}

const succeeds: Job = {
  replies: [OK, { status: 404 }],
  check: ({ get, has, times, replays, tokenFetches }) =>
    Effect.gen(function* () {
      expect([yield* get(), yield* get()]).toEqual(["ok", 404])
      expect([times.length, replays, tokenFetches()]).toEqual([2, [], Number(has("refreshingBearer"))])
    })
}

const jobs: Record<Feature, Job> = {
  Retry: {
    replies: [DOWN, OK, FakeTransport.requestError(), OK, DOWN],
    check: ({ get, times, replays }) =>
      Effect.gen(function* () {
        expect(yield* Effect.replicateEffect(get(), 3)).toEqual(["ok", "ok", 503])
        expect([times.length, replays]).toEqual([6, []])
      })
  },

  CircuitBreaker: {
    replies: [DOWN],
    check: ({ get, times, answerWith }) =>
      Effect.gen(function* () {
        expect(yield* get()).toBe(503)
        yield* get()
        const sent = times.length
        expect([yield* get(), times.length]).toEqual([OPEN, sent])
        answerWith(OK)
        yield* Effect.sleep(COOLDOWN)
        expect(yield* get()).toBe("ok")
      })
  },

  RateLimit: {
    replies: [OK],
    check: ({ get, times }) =>
      Effect.gen(function* () {
        expect(yield* Effect.forEach(["/a", "/b"], (path) => get(path), { concurrency: 2 })).toEqual(["ok", "ok"])
        expect((times[1] ?? 0) - (times[0] ?? 0)).toBeGreaterThanOrEqual(INTERVAL)
      })
  },

  HttpCache: {
    replies: [{ ...OK, headers: STORED }, { status: 304, headers: STORED }, DOWN],
    check: ({ get, times }) =>
      Effect.gen(function* () {
        expect([yield* get(), yield* get(), times.length]).toEqual(["ok", "ok", 1])
        yield* Effect.sleep("100 seconds")
        expect([yield* get(), times.length]).toEqual(["ok", 2])
        yield* Effect.sleep("100 seconds")
        expect(yield* Effect.replicateEffect(get(), 3)).toEqual(["ok", "ok", "ok"])
      })
  },

  deadline: {
    replies: [{ delay: 10 * DEADLINE }],
    check: ({ get }) =>
      Effect.gen(function* () {
        expect([yield* Effect.uninterruptible(get()), yield* Clock.currentTimeMillis]).toEqual([
          "TimeoutError",
          DEADLINE
        ])
      })
  },

  filterStatusOk: succeeds,
  refreshingBearer: succeeds,
  Digest: succeeds,
  redirects: succeeds
}

const features = Object.keys(jobs) as Array<Feature>

/** A request has one kind of auth. */
const pairs = features
  .flatMap((first, at) => features.slice(at + 1).map((second) => [first, second] as const))
  .filter((pair) => pair.join() !== "refreshingBearer,Digest")

const placesOf = (name: Feature): Setup["features"] =>
  (isPolicy(name) ? (["use", "useEachHop"] as const) : (["use"] as const)).map((place) => ({ name, place }))

const setupsOf = (first: Feature, second: Feature): Array<Setup> =>
  placesOf(first)
    .flatMap((a) => placesOf(second).map((b) => [a, b] as const))
    .flatMap(([a, b]) =>
      isPolicy(first) && isPolicy(second) && a.place === b.place
        ? [
            [a, b],
            [b, a]
          ]
        : [[a, b]]
    )
    .flatMap((both) => [false, true].map((isStreamed) => ({ features: both, isStreamed })))

/** The rig is made before the clock moves, which would not wait for the cache's late imports. */
const prepareCheck = (feature: Feature, setup: Setup): Effect.Effect<Effect.Effect<Array<string>>, unknown> =>
  Effect.map(makeRig(setup, jobs[feature].replies), (rig) =>
    Effect.matchCause(jobs[feature].check(rig), {
      onSuccess: () => [],
      onFailure: (cause) => [`${feature} in ${JSON.stringify(setup)}: ${String(Cause.squash(cause))}`]
    })
  )

it.effect.each(pairs)("%s works with %s", ([first, second]) =>
  Effect.gen(function* () {
    const judged = jobs[first] === jobs[second] ? [first] : [first, second]
    const checks = yield* Effect.all(
      setupsOf(first, second).flatMap((setup) => judged.map((feature) => prepareCheck(feature, setup)))
    )
    expect((yield* fastForward(Effect.all(checks, { concurrency: "unbounded" }))).flat()).toEqual([])
  })
)
