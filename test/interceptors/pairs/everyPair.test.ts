// Each feature must do its job beside each other one: in both orders, in both places, buffered and streamed.
import { expect, it } from "@effect/vitest"
import { Cause, Clock, Effect, TestContext } from "effect"
import { FakeTransport } from "effect-requests"
import { fastForward } from "../../support/timeline.js"
import { COOLDOWN, DEADLINE, type Feature, INTERVAL, isPolicy, makeRig, type Setup } from "./rig.js"

const OK = { body: "ok" }
const DOWN = { status: 503, body: "down" }
const OPEN = "CircuitOpenError"

const succeeds = (setup: Setup) =>
  Effect.gen(function* () {
    const rig = yield* makeRig(setup, [OK, { status: 404 }])
    expect([yield* rig.get(), yield* rig.get()]).toEqual(["ok", 404])
    expect([rig.times.length, rig.replays, rig.tokenFetches()]).toEqual([2, [], Number(rig.has("refreshingBearer"))])
  })

const jobs: Record<Feature, (setup: Setup) => Effect.Effect<void, unknown>> = {
  Retry: (setup) =>
    Effect.gen(function* () {
      const rig = yield* makeRig(setup, [DOWN, OK, FakeTransport.requestError(), OK, DOWN])
      expect(yield* Effect.replicateEffect(rig.get(), 3)).toEqual(["ok", "ok", 503])
      expect([rig.times.length, rig.replays]).toEqual([6, []])
    }),

  CircuitBreaker: (setup) =>
    Effect.gen(function* () {
      const replies: Array<FakeTransport.Reply> = [DOWN]
      const { get, times } = yield* makeRig(setup, replies)
      expect(yield* get()).toBe(503)
      yield* get()
      const sent = times.length
      expect([yield* get(), times.length]).toEqual([OPEN, sent])
      replies[0] = OK
      yield* Effect.sleep(COOLDOWN)
      expect(yield* get()).toBe("ok")
    }),

  RateLimit: (setup) =>
    Effect.gen(function* () {
      const { get, times } = yield* makeRig(setup, [OK])
      expect(yield* Effect.forEach(["/a", "/b"], (path) => get(path), { concurrency: 2 })).toEqual(["ok", "ok"])
      expect((times[1] ?? 0) - (times[0] ?? 0)).toBeGreaterThanOrEqual(INTERVAL)
    }),

  HttpCache: (setup) =>
    Effect.gen(function* () {
      const headers = { "Cache-Control": "max-age=100, stale-if-error=9999", ETag: '"a"' }
      const { get, times } = yield* makeRig(setup, [{ ...OK, headers }, { status: 304, headers }, DOWN])
      expect([yield* get(), yield* get(), times.length]).toEqual(["ok", "ok", 1])
      yield* Effect.sleep("100 seconds")
      expect([yield* get(), yield* get(), times.length]).toEqual(["ok", "ok", 2])
      yield* Effect.sleep("100 seconds")
      expect(yield* Effect.replicateEffect(get(), 4)).toEqual(["ok", "ok", "ok", "ok"])
    }),

  deadline: (setup) =>
    Effect.gen(function* () {
      const { get } = yield* makeRig(setup, [{ delay: 10 * DEADLINE }])
      expect([yield* Effect.uninterruptible(get()), yield* Clock.currentTimeMillis]).toEqual(["TimeoutError", DEADLINE])
    }),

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

/** Each on a clock of its own, so that all can run at once. */
const faultsOf = (feature: Feature, setup: Setup): Effect.Effect<Array<string>> =>
  Effect.matchCause(Effect.provide(fastForward(jobs[feature](setup)), TestContext.TestContext), {
    onSuccess: () => [],
    onFailure: (cause) => [`${feature} in ${JSON.stringify(setup)}: ${String(Cause.squash(cause))}`]
  })

// The cache imports its modules late, which no test clock waits for.
it.live.each(pairs)("%s works with %s", ([first, second]) =>
  Effect.gen(function* () {
    yield* makeRig({ features: [{ name: "HttpCache", place: "use" }], isStreamed: false }, [])
    const checks = setupsOf(first, second).flatMap((setup) => [faultsOf(first, setup), faultsOf(second, setup)])
    expect((yield* Effect.all(checks, { concurrency: "unbounded" })).flat()).toEqual([])
  })
)
