import {
  Cause,
  ConfigProvider,
  Data,
  Effect,
  Either,
  type Exit,
  Fiber,
  type Layer,
  Logger,
  Option,
  Runtime,
  Schedule,
  Stream,
  Supervisor,
  TestContext
} from "effect"

export { TestClock } from "effect"
export { Tag as ServiceClass } from "effect/Context"
export { catchAllDefect as catchDefect, fork, merge, repeatN } from "effect/Effect"
export { getOrThrow, isLeft as isFailure, isRight as isSuccess, left as failure, right as success } from "effect/Either"
export { flip as flipResult, map as mapResult } from "effect/Either"
export { withMaxOpsBeforeYield } from "effect/Effect"
export { isInterrupted } from "effect/Exit"
export { interruptFork } from "effect/Fiber"
export { tapInput } from "effect/Schedule"
export { either as toResults, provideLayer as provideToStream, repeatEffect, repeatValue } from "effect/Stream"

/** The value or the error, whichever it holds. */
export const outcomeOf = <A, E>(result: Either.Either<A, E>): A | E => Either.merge(result)

export const fold = <A, E, R, S>(
  stream: Stream.Stream<A, E, R>,
  initial: S,
  step: (state: S, item: A) => S
): Effect.Effect<S, E, R> => Stream.runFold(stream, initial, step)

/** Runs an effect with these in place of the environment's variables. */
export const withVariables = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  variables: Readonly<Record<string, string>>
): Effect.Effect<A, E, R> =>
  Effect.withConfigProvider(effect, ConfigProvider.fromMap(new Map(Object.entries(variables))))

export const withOnlyLogger = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  logger: Logger.Logger<unknown, unknown>
): Effect.Effect<A, E, R> => Effect.provide(effect, Logger.replace(Logger.defaultLogger, logger))

export const yieldNow: Effect.Effect<void> = Effect.yieldNow()

export const fromResult = <A, E>(result: Either.Either<A, E>): Effect.Effect<A, E> => result

export const matchResult = <A, E, B, C>(
  result: Either.Either<A, E>,
  { onFailure, onSuccess }: { onFailure: (error: E) => B; onSuccess: (value: A) => C }
): B | C => Either.match(result, { onLeft: onFailure, onRight: onSuccess })

/** Undefined while the fiber runs. */
export const poll = <A, E>(fiber: Fiber.Fiber<A, E>): Effect.Effect<Exit.Exit<A, E> | undefined> =>
  Effect.map(Fiber.poll(fiber), Option.getOrUndefined)

export const testClockLayer: Layer.Layer<never> = TestContext.TestContext

/** What `Effect.runPromise` rejects with. */
export const rejectionOf = (cause: Cause.Cause<unknown>): unknown => Runtime.makeFiberFailure(cause)

/** Waits one step, then two, and so on, this many times. */
export const linearSchedule = (step: number, times: number): Schedule.Schedule<unknown> =>
  Schedule.intersect(Schedule.linear(step), Schedule.recurs(times))

/** Calls `use` at each step of a Schedule. */
export const onEachStep = (schedule: Schedule.Schedule<unknown>, use: () => unknown): Schedule.Schedule<unknown> =>
  Schedule.tapOutput(schedule, () => Effect.sync(use))

export interface FiberTracker {
  readonly track: <A, E, R>(effect: Effect.Effect<A, E, R>) => Effect.Effect<A, E, R>
  /** How many of the fibers that tracked effects have forked are still running. */
  readonly running: Effect.Effect<number>
}

export const fiberTracker: Effect.Effect<FiberTracker> = Effect.map(Supervisor.track, (supervisor) => ({
  track: (effect) => Effect.supervised(effect, supervisor),
  running: Effect.map(supervisor.value, (fibers) => fibers.length)
}))

/** Plain data to which the Data module has given structural equality. */
export const DATA_VALUES: ReadonlyArray<unknown> = [Data.struct({ a: 1 }), Data.array([1])]

export const prettyWithCauses = (cause: Cause.Cause<unknown>): string => Cause.pretty(cause, { renderErrorCause: true })
