import { ConfigProvider, Effect, Either, Logger, Stream } from "effect"

export { Either as Result, TestClock } from "effect"
export { fork, catchAllDefect as catchDefect, merge } from "effect/Effect"
export { isLeft as isFailure, isRight as isSuccess, left as failure, right as success } from "effect/Either"
export { isInterrupted } from "effect/Exit"
export { provideLayer as provideToStream, repeatEffect as streamOfRepeated } from "effect/Stream"

export type Result<A, E> = Either.Either<A, E>

/** The value or the error, whichever it holds. */
export const outcomeOf = <A, E>(result: Either.Either<A, E>): A | E => Either.merge(result)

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
