import type * as Stream from "effect/Stream"
import { transduce } from "../streams.js"

/**
 * Checks that a source gives bytes, and exactly `length` of them if that is stated. The chunk that completes the length
 * waits for the end of the source, so a server never takes the start of an overlong body for the whole.
 */
export const exactLength = <E>(
  source: Stream.Stream<Uint8Array, E>,
  length: number | undefined
): Stream.Stream<Uint8Array, E | Error> =>
  transduce(source, () => {
    let count = 0
    let last: Array<Uint8Array> = []
    let failure: Error | undefined
    return {
      push: (chunk) => {
        if (!(chunk instanceof Uint8Array)) failure ??= new Error("it gave something other than a Uint8Array")
        if (failure !== undefined || chunk.length === 0) return []
        count += chunk.length
        if (length === undefined || count < length) return [chunk]
        if (count === length) last = [chunk]
        else failure = new Error(`it gave more than the ${length} bytes that were declared`)
        return []
      },
      end: () => {
        if (length !== undefined && count < length) {
          failure = new Error(`it gave ${count} bytes, but ${length} were declared`)
        }
        return last
      },
      failure: () => failure
    }
  })
