// A streamed body that had all come by the time of its head. It is a Stream like any other, but while no step has
// wrapped it, a reader can take its chunks without running it.
import * as Stream from "effect/Stream"
import { ByteCollector } from "../../protocol/bytes.js"
import { bodyConsumed } from "../errors/failures.js"
import type { Request } from "../request/requestValue.js"
import { fromItems } from "../streams.js"
import type { BodyStream, Response } from "./responseValue.js"

interface ArrivedBody {
  /** Undefined once it has been read. */
  chunks: ReadonlyArray<Uint8Array> | undefined
}

const ARRIVED = Symbol("arrived")

type Marked = BodyStream & { [ARRIVED]?: ArrivedBody }

export const arrivedStream = (request: Request, chunks: ReadonlyArray<Uint8Array>): BodyStream => {
  const body: ArrivedBody = { chunks }
  const stream: Marked = Stream.suspend((): BodyStream => {
    const unread = body.chunks
    body.chunks = undefined
    return unread === undefined ? Stream.fail(bodyConsumed(request)) : fromItems(unread)
  })
  stream[ARRIVED] = body
  return stream
}

const arrivedBodyOf = ({ stream }: Response): ArrivedBody | undefined => (stream as Marked | undefined)?.[ARRIVED]

export const hasArrived = (response: Response): boolean => arrivedBodyOf(response) !== undefined

/** Takes the body in place of running its stream. Undefined if it is still coming, has been read, or is over `limit`. */
export const takeArrived = (response: Response, limit: number): Uint8Array | undefined => {
  const body = arrivedBodyOf(response)
  const chunks = body?.chunks
  if (body === undefined || chunks === undefined) return undefined
  const length = chunks.reduce((sum, chunk) => sum + chunk.length, 0)
  if (length > limit) return undefined
  body.chunks = undefined
  if (chunks.length === 1) return chunks[0]
  const whole = new ByteCollector(length)
  for (const chunk of chunks) whole.add(chunk)
  return whole.finish()
}
