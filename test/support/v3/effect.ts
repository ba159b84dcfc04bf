import { ConfigProvider, Effect, Either, Logger, Stream } from "effect"

export { TestClock } from "effect"
export { Tag as ServiceClass } from "effect/Context"
export { catchAllDefect as catchDefect, fork, merge, repeatN } from "effect/Effect"
export { getOrThrow, isLeft as isFailure, isRight as isSuccess, left as failure, right as success } from "effect/Either"
export { isInterrupted } from "effect/Exit"
export { provideLayer as provideToStream, repeatEffect, repeatValue } from "effect/Stream"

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
