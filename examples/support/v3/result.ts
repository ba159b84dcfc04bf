import type { Effect, Either } from "effect"

/** An Either is an Effect already. */
export const fromResult = <A, E>(result: Either.Either<A, E>): Effect.Effect<A, E> => result
