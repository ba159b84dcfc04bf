import * as Effect from "effect/Effect"
import { type Guard, UNGUARDED } from "../../model/cooperative.js"
import type { HttpError } from "../../model/errors/errors.js"
import { toRequestError } from "../../model/errors/failures.js"
import { appendHeader, fieldsOf } from "../../model/headers/headersValue.js"
import type { Next } from "../../model/Interceptor.js"
import type { Request } from "../../model/request/Request.js"
import { copyRequest, leavesHeader } from "../../model/request/requestValue.js"
import { DecompressedHeaders, withHeadersAsSent } from "../../model/response/decompressedHeaders.js"
import { isBodyDiscarded } from "../../model/response/discardedBody.js"
import type { Response } from "../../model/response/Response.js"
import {
  type BodyStream,
  bodyStreamOf,
  bufferResponse,
  settingsOf,
  withBytes,
  withStream
} from "../../model/response/responseValue.js"
import { transduce } from "../../model/streams.js"
import { ByteCollector, NO_BYTES, slices } from "../../protocol/bytes.js"
import { fieldValue } from "../../protocol/http/fields.js"
import { bodyTooLarge } from "../../protocol/limits.js"
import { ACCEPT_ENCODING, type Coding, codingsToUndo } from "../../protocol/http/codings.js"
import { decompressStream } from "./decompressStream.js"

/** Up to this size, decompressing synchronously is quicker than a trip to the thread pool, and too short to stall anything. */
const MAX_SYNC_LENGTH = 1024 * 1024

const withAcceptEncoding = (request: Request): Request => {
  if (request.settings.decompress === false || !leavesHeader(request, "accept-encoding")) return request
  // A range of a compressed body cannot be decompressed.
  const offer = request.headers.has("range") ? "identity" : ACCEPT_ENCODING
  return copyRequest(request, { headers: appendHeader(request.headers, "Accept-Encoding", offer) })
}

const bounded = (request: Request, stream: BodyStream, limit: number, bufferSize: number): BodyStream =>
  transduce(stream, () => {
    let count = 0
    return {
      push: (chunk) => ((count += chunk.length) > limit ? [] : slices(chunk, bufferSize)),
      end: () => [],
      failure: () => (count > limit ? toRequestError(request, bodyTooLarge(limit)) : undefined)
    }
  })

/** Undefined if the body is large or damaged, or there is no zlib. The streaming path then deals with it. */
const decodeSync = (body: Uint8Array, codings: ReadonlyArray<Coding>): Uint8Array | undefined => {
  if (body.length > MAX_SYNC_LENGTH) return undefined
  try {
    const options = { maxOutputLength: MAX_SYNC_LENGTH }
    let decoded = body
    for (const { zlib } of codings) {
      if (zlib === undefined) return undefined
      decoded = zlib.whole(decoded, options)
    }
    // zlib's result is a view of a larger, uncleared block.
    const copy = new ByteCollector(decoded.length)
    copy.add(decoded)
    return copy.finish()
  } catch {
    return undefined
  }
}

const decodeWith = (
  response: Response,
  codings: ReadonlyArray<Coding>,
  guard: Guard
): Effect.Effect<Response, HttpError> => {
  const { request, stream } = response
  const { maxBufferedLength, maxStreamedLength, bufferSize } = settingsOf(response)
  if (stream === undefined) {
    const body = codings.length === 0 ? response.body : decodeSync(response.body, codings)
    if (body !== undefined) {
      if (body.length > maxBufferedLength) return Effect.fail(toRequestError(request, bodyTooLarge(maxBufferedLength)))
      return Effect.succeed(body === response.body ? response : withBytes(response, body))
    }
  } else if (codings.length === 0 && maxStreamedLength === Infinity) {
    return Effect.succeed(response)
  }

  const limit = stream === undefined ? maxBufferedLength : maxStreamedLength
  // Inner layers are bounded too, or one that decompresses to nothing could be made to run for ever.
  const decoded = codings.reduce((inner, coding, index) => {
    const slack = index === codings.length - 1 ? 0 : MAX_SYNC_LENGTH
    return bounded(request, decompressStream(request, inner, coding), limit + slack, bufferSize)
  }, bodyStreamOf(response))
  const result =
    codings.length === 0
      ? withStream(response, bounded(request, decoded, limit, bufferSize), response.contentLength)
      : withStream(response, decoded, undefined)
  return stream === undefined ? guard(bufferResponse(result)) : Effect.succeed(result)
}

const NO_CODINGS: ReadonlyArray<Coding> = []

const decode = (request: Request, response: Response, guard: Guard): Effect.Effect<Response, HttpError> => {
  const fields = fieldsOf(response.headers)
  const content = response.request.settings.decompress === false ? undefined : fieldValue(fields, "content-encoding")
  const transfer = fieldValue(fields, "transfer-encoding")
  const isPlain = content === undefined && (transfer === undefined || transfer === "chunked")
  // This also shows the head to the request's listeners if the transport did not.
  if (isBodyDiscarded(request, response.status, response.headers)) {
    return Effect.succeed(isPlain ? response : withBytes(response, NO_BYTES))
  }
  try {
    return decodeWith(
      response,
      isPlain || response.contentLength === 0 ? NO_CODINGS : codingsToUndo(content, transfer),
      guard
    )
  } catch (fault) {
    return Effect.fail(toRequestError(response.request, fault))
  }
}

/** Asks for compression, undoes it, and holds the decoded body to `maxContentLength`. */
export const decodeBody = (
  request: Request,
  next: Next,
  guard: Guard = UNGUARDED
): Effect.Effect<Response, HttpError> =>
  Effect.flatMap(next(withAcceptEncoding(request)), (response) =>
    response.headers instanceof DecompressedHeaders
      ? Effect.map(decode(request, response, guard), withHeadersAsSent)
      : decode(request, response, guard)
  )
