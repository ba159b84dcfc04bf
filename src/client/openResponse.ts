import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { Printable } from "../model/printable.js"
import { takeArrived } from "../model/response/arrivedBody.js"
import type { OpenResponse, Response } from "../model/response/Response.js"
import { type BodyStream, printHead, settingsOf } from "../model/response/responseValue.js"
import { fromBytes, fromItems } from "../model/streams.js"
import { slices } from "../protocol/bytes.js"

class PrintableHead extends Printable {
  toJSON(this: OpenResponse): unknown {
    return printHead(this)
  }
}

/** The body as a stream. One that an interceptor has buffered is cut into chunks of `bufferSize`. */
export const chunksOf = (response: Response): BodyStream =>
  response.stream ?? fromItems(slices(response.body, settingsOf(response).bufferSize))

const sources = new WeakMap<BodyStream, Response>()

/** The body in whole batches, which is faster than counting its chunks, for a reader that keeps the response to itself. */
export const uncountedBody = ({ body }: OpenResponse): BodyStream => {
  const source = sources.get(body)
  return source === undefined ? body : chunksOf(source)
}

export const toOpenResponse = (response: Response): OpenResponse => {
  const { request, url, status, statusText, headers, protocol, peerAddress, timings, history, contentLength } = response
  let received = 0
  const count = (chunk: Uint8Array): Uint8Array => {
    received += chunk.length
    return chunk
  }
  const body = Stream.suspend(() => {
    const arrived = takeArrived(response, settingsOf(response).bufferSize)
    if (arrived !== undefined) return fromBytes(count(arrived))
    // Unlike `map`, this runs as each chunk is taken, so the count is never ahead of the reader.
    return Stream.mapEffect(chunksOf(response), (chunk) => Effect.succeed(count(chunk)))
  })
  // An event stream has no length, and a small response is spared the cost.
  if (contentLength === undefined) sources.set(body, response)
  const head = { request, url, status, statusText, headers, protocol, peerAddress, timings, history, contentLength }
  return Object.assign(new PrintableHead(), head, {
    trailers: response.trailers,
    body,
    bytesReceived: Effect.sync(() => received)
  })
}
