import { ConfigProvider, Context, Effect, Logger, Result, Stream } from "effect"

export { catchDefect, forkChild as fork, yieldNow } from "effect/Effect"
export { hasInterrupts as isInterrupted } from "effect/Exit"
export { fail as failure, getOrThrow, isFailure, isSuccess, succeed as success } from "effect/Result"
export { fromEffectRepeat as repeatEffect, provide as provideToStream } from "effect/Stream"
export { TestClock } from "effect/testing"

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
