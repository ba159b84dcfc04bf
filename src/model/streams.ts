// The Streams that the library builds, kept together because their constructors differ between versions of Effect.
import * as Channel from "effect/Channel"
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { ByteCollector } from "../protocol/bytes.js"

export const fromItems = <A>(items: ReadonlyArray<A>): Stream.Stream<A> => Stream.fromIterable(items)

export const fromBytes = (bytes: Uint8Array): Stream.Stream<Uint8Array> => fromItems(bytes.length === 0 ? [] : [bytes])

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

/** A push parser. When `failure` gives an error, the stream fails after the items that came before it. */
export interface Transducer<In, Out, E> {
  push(input: In): Array<Out>
  end(): Array<Out>
  failure(): E | undefined
}

/** Runs a stream through a fresh transducer. */
export const transduce = <In, Out, E, R, E2>(
  source: Stream.Stream<In, E, R>,
  make: () => Transducer<In, Out, E2>
): Stream.Stream<Out, E | E2, R> =>
  fromScoped(
    Effect.map(toPull(source), (pull) => {
      const transducer = make()
      let ended = false
      return fromPull(
        Effect.suspend((): Effect.Effect<Array<Out> | undefined, E | E2, R> => {
          const failure = transducer.failure()
          if (failure !== undefined) return Effect.fail(failure)
          if (ended) return Effect.succeed(undefined)
          return Effect.map(pull, (inputs) => {
            ended = inputs === undefined
            return inputs === undefined ? transducer.end() : inputs.flatMap((input) => transducer.push(input))
          })
        })
      )
    })
  )

/** Reads a stream into one array, and stops at the first chunk that takes it past `limit`. */
export const collectBytes = <E, R>(
  stream: Stream.Stream<Uint8Array, E, R>,
  limit = Infinity
): Effect.Effect<Uint8Array, E, R> =>
  Effect.suspend(() => {
    const collector = new ByteCollector()
    const add = (chunk: Uint8Array): Effect.Effect<boolean> => {
      collector.add(chunk)
      return Effect.succeed(collector.length <= limit)
    }
    return Effect.map(Stream.runForEachWhile(stream, add), () => collector.finish())
  })
