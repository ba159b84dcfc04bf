import { Effect, Stream } from "effect"

/** Everything that a stream gives, and the error that ended it, if one did. */
export const drain = <A, E, R>(
  stream: Stream.Stream<A, E, R>
): Effect.Effect<{ items: Array<A>; error: E | undefined }, never, R> =>
  Effect.suspend(() => {
    const items: Array<A> = []
    return Effect.match(
      Stream.runForEach(stream, (item) => Effect.sync(() => items.push(item))),
      { onFailure: (error) => ({ items, error }), onSuccess: () => ({ items, error: undefined }) }
    )
  })
