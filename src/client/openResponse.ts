import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { Printable } from "../model/printable.js"
import type { OpenResponse, Response } from "../model/Response.js"
import { bodyStreamOf, printHead } from "../model/responseValue.js"

class Printed extends Printable {
  toJSON(this: OpenResponse): unknown {
    return printHead(this)
  }
}

export const toOpenResponse = (response: Response): OpenResponse => {
  const { request, url, status, statusText, headers, protocol, timings, history, contentLength } = response
  let received = 0
  // Unlike `map`, this runs as each chunk is taken, so the count is never ahead of the reader.
  const body = Stream.mapEffect(bodyStreamOf(response), (chunk) => {
    received += chunk.length
    return Effect.succeed(chunk)
  })
  const head = { request, url, status, statusText, headers, protocol, timings, history, contentLength }
  return Object.assign(new Printed(), head, { body, bytesReceived: Effect.sync(() => received) })
}
