import { assert, describe, it } from "@effect/vitest"
import { Effect, Exit, Stream } from "effect"
import { timeLeft, withStreamTimeLimit, withTimeLimit } from "../../src/model/timeLimit.js"
import { fork, forkDetach, interruptFork, poll, TestClock } from "../support/effect/runtime.js"

const late = () => "late"
const after = <A>(millis: number, value: A) => Effect.delay(Effect.succeed(value), millis)
const ticks = Stream.mapEffect(Stream.make(1, 2, 3, 4), (tick) => after(100, tick))

type Region = <A, E>(work: Effect.Effect<A, E>) => Effect.Effect<A, E>

const regions: ReadonlyArray<readonly [string, Region]> = [
  ["an interruptible region", (work) => work],
  ["an uninterruptible region", Effect.uninterruptible],
  ["an acquire", (work) => Effect.scoped(Effect.acquireRelease(work, () => Effect.void))]
]

/** How `work` has ended by then. */
const exitAt = <A, E>(millis: number, work: Effect.Effect<A, E>) =>
  Effect.gen(function* () {
    const fiber = yield* forkDetach(work)
    yield* TestClock.adjust(millis)
    return yield* poll(fiber)
  })

describe.each(regions)("a time limit in %s", (_, within) => {
  it.effect("interrupts the work, and fails once its finalizers have run", () =>
    Effect.gen(function* () {
      const events: Array<string> = []
      const work = Effect.ensuring(
        Effect.never,
        Effect.sync(() => events.push("finalized"))
      )
      const limited = Effect.tapError(withTimeLimit(work, 300, late), (error) => Effect.sync(() => events.push(error)))
      assert.deepStrictEqual(yield* exitAt(300, within(limited)), Exit.fail("late"))
      assert.deepStrictEqual(events, ["finalized", "late"])
    })
  )

  it.effect("gives what ends in time", () =>
    Effect.gen(function* () {
      assert.deepStrictEqual(yield* exitAt(299, within(withTimeLimit(after(299, 1), 300, late))), Exit.succeed(1))
      assert.deepStrictEqual(yield* exitAt(0, within(withTimeLimit(Effect.fail("own"), 300, late))), Exit.fail("own"))
    })
  )

  it.effect("cuts a stream after the items that came in time", () =>
    Effect.gen(function* () {
      const seen: Array<number> = []
      const read = Stream.runForEach(withStreamTimeLimit(ticks, 250, late), (n) => Effect.sync(() => seen.push(n)))
      const exit = yield* exitAt(250, within(Effect.flip(read)))
      assert.deepStrictEqual([exit, seen], [Exit.succeed("late"), [1, 2]])
    })
  )
})

describe("an interruption from outside", () => {
  const interruptedEarly = (within: Region, limit: (work: Effect.Effect<unknown>) => Effect.Effect<unknown, string>) =>
    Effect.gen(function* () {
      let isFinished = false
      const fiber = yield* fork(within(limit(Effect.map(Effect.sleep(200), () => (isFinished = true)))))
      yield* TestClock.adjust(100)
      yield* interruptFork(fiber)
      yield* TestClock.adjust(100)
      return isFinished
    })
  const limits = [
    (work: Effect.Effect<unknown>) => withTimeLimit(work, 300, late),
    (work: Effect.Effect<unknown>) => Stream.runDrain(withStreamTimeLimit(Stream.fromEffect(work), 300, late))
  ]

  it.effect("stops the work of an interruptible caller", () =>
    Effect.gen(function* () {
      for (const limit of limits) assert.isFalse(yield* interruptedEarly((work) => work, limit))
    })
  )

  it.effect("does not reach the work of an uninterruptible caller", () =>
    Effect.gen(function* () {
      for (const limit of limits) assert.isTrue(yield* interruptedEarly(Effect.uninterruptible, limit))
    })
  )
})

it.effect("a stream's limit counts the time that its consumer takes", () =>
  Effect.gen(function* () {
    const items = Stream.rechunk(Stream.make(1, 2, 3), 1)
    const read = Stream.runForEach(withStreamTimeLimit(items, 150, late), () => Effect.sleep(100))
    assert.deepStrictEqual(yield* exitAt(200, Effect.flip(read)), Exit.succeed("late"))
  })
)

it.effect("timeLeft counts down to the nearest limit, and is Infinity outside one", () =>
  Effect.gen(function* () {
    const nested = (outer: number, inner: number) =>
      withTimeLimit(Effect.delay(withTimeLimit(timeLeft, inner, late), 100), outer, late)
    assert.deepStrictEqual(yield* exitAt(100, nested(300, 1000)), Exit.succeed(200))
    assert.deepStrictEqual(yield* exitAt(100, nested(300, 50)), Exit.succeed(50))
    yield* withTimeLimit(Effect.void, 300, late)
    assert.strictEqual(yield* timeLeft, Infinity)
  })
)
