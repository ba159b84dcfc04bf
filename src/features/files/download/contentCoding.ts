// Servers label a file such as pkg.tar.gz with `Content-Encoding: gzip`, though its gzip is part of the file. Only the
// response tells that from a real coding, so a download asks for the bytes as they are and decodes them here.
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { toOpenResponse } from "../../../client/openResponse.js"
import { decodeBody } from "../../../client/steps/decoding.js"
import { decompressStream } from "../../../client/steps/decompressStream.js"
import { fromPull, toPull } from "../../../effect/stream.js"
import type { HttpError } from "../../../model/errors/errors.js"
import * as Request from "../../../model/request/Request.js"
import * as Response from "../../../model/response/Response.js"
import { type BodyStream, bodyStreamOf, withStream } from "../../../model/response/responseValue.js"
import { fromItems } from "../../../model/streams.js"
import { codingsToUndo } from "../../../protocol/http/codings.js"
import { tokenList } from "../../../protocol/http/fields.js"
import { parseMediaType } from "../../../protocol/http/mediaType.js"
import { percentDecode } from "../../../protocol/url/url.js"
import { concat } from "../../../protocol/bytes.js"
import { requireBuiltin } from "../../../protocol/runtime/node.js"

export interface Decoding {
  /** The caller's `decompress`. If it is not set, everything is decoded but the gzip of a gzip file. */
  readonly decompress: boolean | undefined
  /** The path that is saved to, and the URL that was asked for. */
  readonly names: ReadonlyArray<string>
}

export interface Decoded {
  readonly response: Response.OpenResponse
  /** Whether the body is as the server sent it, so that its offsets are those of a range request. */
  readonly isVerbatim: boolean
}

const GZIP_NAME = /\.(?:gz|gzip|tgz|svgz)$/i
const GZIP_TYPE =
  /^application\/(?:x-)?(?:gzip|gzipped|gunzip|tgz|gzip-compressed|gtar-compressed|compressed-tar)$|\+gzip$/
const GZIP_MAGIC = [0x1f, 0x8b, 0x08]
const MAX_SNIFFED = 4096

export const pathOfUrl = (url: string): string => percentDecode(url.replace(/^[^/]*\/\/[^/?#]*|[?#].*/gs, ""))

/** In the order in which they were applied. */
export const codingsOf = ({ headers }: Response.ResponseHead): Array<string> =>
  tokenList(headers.get("content-encoding"))
    .filter((coding) => coding !== "identity")
    .map((coding) => (coding === "x-gzip" ? "gzip" : coding))

/** An interceptor may have turned decoding back on. */
const isDecodedAlready = ({ request }: Response.ResponseHead): boolean => request.settings.decompress !== false

const isLabelledGzipFile = (head: Response.ResponseHead, { decompress, names }: Decoding): boolean =>
  decompress === undefined &&
  !isDecodedAlready(head) &&
  codingsOf(head)[0] === "gzip" &&
  ([...names, pathOfUrl(head.url)].some((name) => GZIP_NAME.test(name)) ||
    GZIP_TYPE.test(parseMediaType(head.headers.get("content-type"))?.essence ?? ""))

/** Decoding stops at the first coding that is unknown. */
const canUndo = (codings: ReadonlyArray<string>): boolean => codingsToUndo(codings.at(-1)).length > 0

/** Whether a body with this head is saved as it is sent. */
export const keepsBytes = (head: Response.ResponseHead, decoding: Decoding): boolean => {
  if (isDecodedAlready(head)) return !canUndo(codingsOf(head))
  return decoding.decompress === false || !canUndo(codingsOf(head).slice(isLabelledGzipFile(head, decoding) ? 1 : 0))
}

/** Through the client's own step, for its limits and its errors. */
const undo = (
  response: Response.OpenResponse,
  codings: ReadonlyArray<string>
): Effect.Effect<Response.OpenResponse, HttpError> => {
  if (!canUndo(codings) || response.contentLength === 0) return Effect.succeed(response)
  const request = Request.decompress(response.request, true)
  const coded = Response.make(request, { headers: { "Content-Encoding": codings.join(", ") }, body: response.body })
  return Effect.map(
    decodeBody(request, () => Effect.succeed(coded)),
    (decoded) => toOpenResponse(withStream(response, bodyStreamOf(decoded), undefined))
  )
}

/** Whether the gzip that starts with these bytes holds gzip again. Undefined if more bytes are needed to tell. */
const holdsGzip = (start: Uint8Array): boolean | undefined => {
  const { constants, gunzipSync } = requireBuiltin("zlib", "download")
  try {
    const inner = gunzipSync(start.subarray(0, MAX_SNIFFED), { finishFlush: constants.Z_SYNC_FLUSH })
    if (inner.length < GZIP_MAGIC.length && start.length < MAX_SNIFFED) return undefined
    return GZIP_MAGIC.every((byte, at) => inner[at] === byte)
  } catch {
    return false
  }
}

/** A server that compresses every response does so to gzip files too, and sends the same head for them. */
const undoSecondGzip = (
  response: Response.OpenResponse
): Effect.Effect<{ response: Response.OpenResponse; wasDouble: boolean }, HttpError, Scope.Scope> =>
  Effect.gen(function* () {
    const pull = yield* toPull(response.body)
    const seen: Array<Uint8Array> = []
    let rest: BodyStream = fromPull(Effect.map(pull, (chunks) => chunks && [...chunks]))
    let isDouble: boolean | undefined
    while (isDouble === undefined) {
      const chunks = yield* pull
      if (chunks === undefined) rest = Stream.empty
      for (const chunk of chunks ?? []) seen.push(chunk)
      isDouble = chunks !== undefined && holdsGzip(concat(seen))
    }
    const whole = toOpenResponse(withStream(response, Stream.concat(fromItems(seen), rest), response.contentLength))
    return { response: isDouble ? yield* undo(whole, ["gzip"]) : whole, wasDouble: isDouble }
  })

/** Decodes a response that is not the file, such as a refusal. */
export const decodeMessage = (
  response: Response.OpenResponse,
  { decompress }: Decoding
): Effect.Effect<Response.OpenResponse, HttpError> =>
  undo(response, decompress === false || isDecodedAlready(response) ? [] : codingsOf(response))

export const decodeFile = (
  response: Response.OpenResponse,
  decoding: Decoding
): Effect.Effect<Decoded, HttpError, Scope.Scope> =>
  Effect.gen(function* () {
    const codings = codingsOf(response)
    const isVerbatim = keepsBytes(response, decoding)
    if (!isLabelledGzipFile(response, decoding))
      return { response: yield* decodeMessage(response, decoding), isVerbatim }
    if (codings[1] === "gzip") return { response: yield* undo(response, codings.slice(1)), isVerbatim }
    const single = yield* undoSecondGzip(yield* undo(response, codings.slice(1)))
    return { response: single.response, isVerbatim: isVerbatim && !single.wasDouble }
  })

/** Where only the close of the connection ends a body, only its own trailer shows that a kept gzip file is whole. */
export const checkUnframedGzip = <E>(
  head: Response.ResponseHead,
  decoding: Decoding,
  saved: Stream.Stream<Uint8Array, E>
): Effect.Effect<void, HttpError | E> => {
  const isFramed = head.protocol === "h2" || head.headers.has("content-length") || head.headers.has("transfer-encoding")
  const [gzip] = codingsToUndo("gzip")
  if (gzip === undefined || isFramed || !isLabelledGzipFile(head, decoding)) return Effect.void
  // The decompressor passes the errors of its source on as they are.
  return Stream.runDrain(decompressStream(head.request, saved as BodyStream, gzip))
}
