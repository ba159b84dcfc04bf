import * as Channel from "effect/Channel"
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { hasProperty } from "effect/Predicate"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"

export { catchAll as catchStream, catchAllCause as catchStreamCause } from "effect/Stream"
export { tapErrorCause as tapStreamCause } from "effect/Stream"

/** To the compiler every Effect is a Stream of one item, though not every Effect has a Stream's mark. */
export const isStream = (value: unknown): value is Stream.Stream<unknown, unknown, unknown> =>
  hasProperty(value, Stream.StreamTypeId) || Effect.isEffect(value)

/** Repeats `pull`, which gives a batch of items, or undefined at the end. */
export const fromPull = <A, E, R>(pull: Effect.Effect<Array<A> | undefined, E, R>): Stream.Stream<A, E, R> => {
  const loop: Channel.Channel<Chunk.Chunk<A>, unknown, E, unknown, void, unknown, R> = Channel.flatMap(
    Channel.fromEffect(pull),
    (items) =>
      items === undefined ? Channel.void : Channel.flatMap(Channel.write(Chunk.unsafeFromArray(items)), () => loop)
  )
  return Stream.fromChannel(loop)
}

/** The reverse of `fromPull`. */
export const toPull = <A, E, R>(
  stream: Stream.Stream<A, E, R>
): Effect.Effect<Effect.Effect<ReadonlyArray<A> | undefined, E, R>, never, R | Scope.Scope> =>
  Effect.map(Stream.toPull(stream), (pull) =>
    Effect.matchEffect(pull, {
      onFailure: (error) => (Option.isSome(error) ? Effect.fail(error.value) : Effect.succeed(undefined)),
      onSuccess: (items) => Effect.succeed(Chunk.toReadonlyArray(items))
    })
  )

/** A Stream that holds the scope of `open` for as long as it runs. */
export const fromScoped = <A, E, R, E2, R2>(
  open: Effect.Effect<Stream.Stream<A, E, R>, E2, R2>
): Stream.Stream<A, E | E2, R | Exclude<R2, Scope.Scope>> => Stream.unwrapScoped(open)

/** The Stream that `open` gives. `close` runs however either ends. It costs far less than `fromScoped`. */
export const fromOpened = <A, E, R, E2, R2>(
  open: Effect.Effect<Stream.Stream<A, E, R>, E2, R2>,
  close: Effect.Effect<void>
): Stream.Stream<A, E | E2, R | R2> =>
  Stream.fromChannel(Channel.ensuring(Channel.flatMap(Channel.fromEffect(open), Stream.toChannel), close))
