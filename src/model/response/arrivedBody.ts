// A streamed body that had all come by the time of its head. It is a Stream like any other, but while no step has
// wrapped it, a reader can take its bytes without running it.
import * as Stream from "effect/Stream"
import { slices } from "../../protocol/bytes.js"
import { bodyConsumed } from "../errors/failures.js"
import type { Request } from "../request/requestValue.js"
import { fromItems } from "../streams.js"
import type { BodyStream, Response } from "./responseValue.js"

interface ArrivedBody {
  /** Undefined once it has been read. */
  bytes: Uint8Array | undefined
}

const ARRIVED = Symbol("arrived")

type Marked = BodyStream & { [ARRIVED]?: ArrivedBody }

export const arrivedStream = (request: Request, bytes: Uint8Array, bufferSize: number): BodyStream => {
  const body: ArrivedBody = { bytes }
  const stream: Marked = Stream.suspend((): BodyStream => {
    const unread = body.bytes
    body.bytes = undefined
    return unread === undefined ? Stream.fail(bodyConsumed(request)) : fromItems(slices(unread, bufferSize))
  })
  stream[ARRIVED] = body
  return stream
}

const arrivedBodyOf = ({ stream }: Response): ArrivedBody | undefined => (stream as Marked | undefined)?.[ARRIVED]

export const hasArrived = (response: Response): boolean => arrivedBodyOf(response) !== undefined

/** Takes the body in place of running its stream. Undefined if it is still coming, has been read, or is over `limit`. */
export const takeArrived = (response: Response, limit: number): Uint8Array | undefined => {
  const body = arrivedBodyOf(response)
  const bytes = body?.bytes
  if (body === undefined || bytes === undefined || bytes.length > limit) return undefined
  body.bytes = undefined
  return bytes
}
