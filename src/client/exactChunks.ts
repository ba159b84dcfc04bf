import type * as Stream from "effect/Stream"
import type { HttpError } from "../model/errors/errors.js"
import type { BodyStream } from "../model/response/responseValue.js"
import { transduce } from "../model/streams.js"
import { ByteCollector } from "../protocol/bytes.js"

/** Only the last chunk of a whole body is shorter, so the bytes left over when a body breaks are not given. */
export const exactChunks = (body: BodyStream, size: number): Stream.Stream<Uint8Array, HttpError> =>
  transduce<Uint8Array, Uint8Array, HttpError, never, never>(body, () => {
    let pending = new ByteCollector(size)
    const push = (input: Uint8Array): Array<Uint8Array> => {
      const chunks: Array<Uint8Array> = []
      for (let at = 0; at < input.length;) {
        const piece = input.subarray(at, at + size - pending.length)
        at += piece.length
        pending.add(piece)
        if (pending.length < size) break
        chunks.push(pending.finish())
        pending = new ByteCollector(size)
      }
      return chunks
    }
    return { push, end: () => (pending.length === 0 ? [] : [pending.finish()]), failure: () => undefined }
  })
