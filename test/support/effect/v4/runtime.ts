import {
  Cause,
  ConfigProvider,
  Context,
  Data,
  Effect,
  type Exit,
  type Fiber,
  type Layer,
  Logger,
  References,
  Result,
  Schedule,
  Stream,
  Supervisor
} from "effect"
import { TestClock } from "effect/testing"

export { catchDefect, forkChild as fork, fromResult, yieldNow } from "effect/Effect"
export { hasInterrupts as isInterrupted } from "effect/Exit"
export { fail as failure, getOrThrow, isFailure, isSuccess, succeed as success } from "effect/Result"
export { flip as flipResult, map as mapResult, match as matchResult } from "effect/Result"
export { fromEffectRepeat as repeatEffect, provide as provideToStream, result as toResults } from "effect/Stream"
export { TestClock }

export const ServiceClass =
  <const Id extends string>(id: Id) =>
  <Self, Shape>(): Context.ServiceClass<Self, Id, Shape> =>
    Context.Service<Self, Shape>()(id)

export const merge = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A | E, never, R> =>
  Effect.catch(effect, Effect.succeed)

export const repeatN = <A, E, R>(effect: Effect.Effect<A, E, R>, times: number): Effect.Effect<A, E, R> =>
  Effect.repeat(effect, { times })

export const repeatValue = <A>(value: A): Stream.Stream<A> => Stream.fromEffectRepeat(Effect.succeed(value))

export const outcomeOf = <A, E>(result: Result.Result<A, E>): A | E => Result.merge(result)

export const fold = <A, E, R, S>(
  stream: Stream.Stream<A, E, R>,
  initial: S,
  step: (state: S, item: A) => S
): Effect.Effect<S, E, R> => Stream.runFold(stream, () => initial, step)

export const withVariables = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  variables: Readonly<Record<string, string>>
): Effect.Effect<A, E, R> =>
  Effect.provideService(effect, ConfigProvider.ConfigProvider, ConfigProvider.fromEnv({ env: { ...variables } }))

export const withOnlyLogger = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  logger: Logger.Logger<unknown, unknown>
): Effect.Effect<A, E, R> => Effect.provide(effect, Logger.layer([logger]))

export const withMaxOpsBeforeYield = <A, E, R>(effect: Effect.Effect<A, E, R>, steps: number): Effect.Effect<A, E, R> =>
  Effect.provideService(effect, References.MaxOpsBeforeYield, steps)

export const interruptFork = <A, E>(fiber: Fiber.Fiber<A, E>): Effect.Effect<void> =>
  Effect.sync(() => fiber.interruptUnsafe())

export const poll = <A, E>(fiber: Fiber.Fiber<A, E>): Effect.Effect<Exit.Exit<A, E> | undefined> =>
  Effect.sync(() => fiber.pollUnsafe())

export const testClockLayer: Layer.Layer<never> = TestClock.layer()

export const rejectionOf = (cause: Cause.Cause<unknown>): unknown => Cause.squash(cause)

export const linearSchedule = (step: number, times: number): Schedule.Schedule<unknown> =>
  Schedule.addDelay(Schedule.recurs(times), ({ attempt }) => Effect.succeed(attempt * step))

export const onEachStep = (schedule: Schedule.Schedule<unknown>, use: () => unknown): Schedule.Schedule<unknown> =>
  Schedule.tap(schedule, () => Effect.sync(use))

export const tapInput = <Out, In, R>(
  schedule: Schedule.Schedule<Out>,
  use: (input: In) => Effect.Effect<unknown, never, R>
): Schedule.Schedule<Out, In, never, R> =>
  Schedule.tap(schedule as Schedule.Schedule<Out, In>, ({ input }) => use(input))

export interface FiberTracker {
  readonly track: <A, E, R>(effect: Effect.Effect<A, E, R>) => Effect.Effect<A, E, R>
  readonly running: Effect.Effect<number>
}

export const fiberTracker: Effect.Effect<FiberTracker> = Effect.sync(() => {
  const fibers = new Set<unknown>()
  const supervisor: Supervisor.Supervisor = {
    onStart: (fiber) => void fibers.add(fiber),
    onEnd: (fiber) => void fibers.delete(fiber),
    onBlock: () => undefined,
    onUnblock: () => undefined
  }
  return {
    track: (effect) => Effect.provideService(effect, Supervisor.Supervisor, supervisor),
    running: Effect.sync(() => fibers.size)
  }
})

export const DATA_VALUES: ReadonlyArray<unknown> = [new Data.Class<{ a: number }>({ a: 1 })]

export const prettyWithCauses = (cause: Cause.Cause<unknown>): string => Cause.pretty(cause)
