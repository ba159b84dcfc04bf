// The Streams that the library builds from bytes and parsers.
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { fromPull, fromScoped, toPull } from "../effect/stream.js"
import { ByteCollector } from "../protocol/bytes.js"

export const fromItems = <A>(items: ReadonlyArray<A>): Stream.Stream<A> =>
  items.length === 1 ? Stream.succeed(items[0] as A) : Stream.fromIterable(items)

export const fromBytes = (bytes: Uint8Array): Stream.Stream<Uint8Array> => fromItems(bytes.length === 0 ? [] : [bytes])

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
