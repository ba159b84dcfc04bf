import * as Cause from "effect/Cause"
import * as Channel from "effect/Channel"
import * as Effect from "effect/Effect"
import * as Pull from "effect/Pull"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"

export { catch as catchStream, catchCause as catchStreamCause } from "effect/Stream"
export { isStream, tapCause as tapStreamCause } from "effect/Stream"

export const fromPull = <A, E, R>(pull: Effect.Effect<Array<A> | undefined, E, R>): Stream.Stream<A, E, R> => {
  // A batch may not be empty in Effect 4.
  const next: Pull.Pull<[A, ...Array<A>], E, void, R> = Effect.flatMap(pull, (items) => {
    if (items === undefined) return Cause.done()
    return items.length === 0 ? next : Effect.succeed(items as [A, ...Array<A>])
  })
  return Stream.fromPull(Effect.succeed(next))
}

export const toPull = <A, E, R>(
  stream: Stream.Stream<A, E, R>
): Effect.Effect<Effect.Effect<ReadonlyArray<A> | undefined, E, R>, never, R | Scope.Scope> =>
  Effect.map(
    Effect.flatMap(Effect.scope, (scope) => Channel.toPullScoped(Stream.toChannel(stream), scope)),
    (pull) => Pull.catchDone(pull, () => Effect.undefined)
  )

/** `Stream.unwrap` would hold the scope until whatever runs the Stream is done, which may be long after its end. */
export const fromScoped = <A, E, R, E2, R2>(
  open: Effect.Effect<Stream.Stream<A, E, R>, E2, R2>
): Stream.Stream<A, E | E2, R | Exclude<R2, Scope.Scope>> =>
  Stream.fromChannel(
    Channel.fromTransformBracket((upstream, _outer, own) =>
      Effect.flatMap(Scope.provide(open, own), (stream) => Channel.toTransform(Stream.toChannel(stream))(upstream, own))
    )
  )

export const fromOpened = <A, E, R, E2, R2>(
  open: Effect.Effect<Stream.Stream<A, E, R>, E2, R2>,
  close: Effect.Effect<void>
): Stream.Stream<A, E | E2, R | R2> => Stream.ensuring(Stream.unwrap(open), close)
