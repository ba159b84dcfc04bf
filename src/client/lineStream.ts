import * as Stream from "effect/Stream"
import { type HttpError, RequestError } from "../model/errors/errors.js"
import { toRequestError } from "../model/errors/failures.js"
import type { ResponseHead } from "../model/response/Response.js"
import { type BodyStream, settingsOf } from "../model/response/responseValue.js"
import { transduce } from "../model/streams.js"
import { DECODED_AT_ONCE, slices } from "../protocol/bytes.js"
import { StreamDecoder } from "../protocol/text/charset.js"
import { LineSplitter } from "../protocol/text/lines.js"

/** How a body is cut into lines. */
export interface LineOptions {
  /** Default: found as `Response.text` finds it. */
  readonly charset?: string | undefined
  /** One character. Default LF, which takes a CR before it along. */
  readonly terminator?: string | undefined
  /** Whether each line keeps its ending. Default false. */
  readonly keepTerminator?: boolean | undefined
}

export const linesOf = (
  response: ResponseHead,
  body: BodyStream,
  options: LineOptions = {}
): Stream.Stream<string, HttpError> => {
  if (typeof (options.charset ?? "") !== "string") {
    const description = `the charset of lines must be a name such as "utf-8"`
    return Stream.fail(new RequestError({ request: response.request, reason: "InvalidRequest", description }))
  }
  return transduce(body, () => {
    const decoder = new StreamDecoder(response.headers.get("content-type"), options.charset)
    const splitter = new LineSplitter(settingsOf(response).maxLineLength, options)
    return {
      push: (chunk) => slices(chunk, DECODED_AT_ONCE).flatMap((piece) => splitter.push(decoder.push(piece))),
      end: () => [...splitter.push(decoder.end()), ...splitter.end()],
      failure: () => splitter.fault && toRequestError(response.request, splitter.fault)
    }
  })
}
