// Asks a server for a file, or for the rest of one. HTTP puts its conditions in the request. FTP has none, so there
// the file's size and time are asked for first, and compared here.
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { catchError } from "../../../effect/runtime.js"
import { type HttpError, RequestError, StatusError } from "../../../model/errors/errors.js"
import { hasFtpCommands } from "../../../model/request/ftpCommands.js"
import * as Request from "../../../model/request/Request.js"
import { leavesHeader, withExtras } from "../../../model/request/requestValue.js"
import { filterStatusOk, type OpenResponse, type ResponseHead } from "../../../model/response/Response.js"
import { isOk } from "../../../model/response/responseValue.js"
import type { Transport } from "../../../model/Transport.js"
import type { Client } from "../../../client/Client.js"
import { toOpenResponse } from "../../../client/openResponse.js"
import { type Decoded, decodeFile, decodeMessage, type Decoding, keepsBytes } from "./contentCoding.js"
import type { ResumePoint } from "./partialFile.js"
import type { ResumeState } from "./resumeState.js"
import {
  ifRangeOf,
  lastModifiedOf,
  parseContentRange,
  stateAfterJoining,
  statedSizeOf,
  stateOf,
  timeOf,
  type Wanted
} from "./validators.js"
import { isFtpUrl } from "../../../protocol/url/url.js"

export interface FileRequest extends Wanted {
  readonly decoding: Decoding
  readonly resume: ResumePoint | undefined
  /** The file that is already there, if it is to be kept when the server's is no newer. */
  readonly current: { readonly modified: number; readonly size: number } | undefined
  readonly bypassesCaches: boolean
}

export interface Content {
  readonly kind: "content"
  readonly response: OpenResponse
  /** Where in the file the body starts, and where it ends if that is known. */
  readonly start: number
  readonly end: number | undefined
  readonly total: number | undefined
  readonly state: ResumeState | undefined
  readonly modified: number | undefined
}

export type FileResponse =
  | Content
  | { readonly kind: "unchanged"; readonly response: ResponseHead }
  /** The partial file is of no use, and the response does not hold the whole file either. */
  | { readonly kind: "unusable" }

type Fetching<A, E, R> = Effect.Effect<A, HttpError | StatusError | E, Transport | Scope.Scope | R>

const UNUSABLE: FileResponse = { kind: "unusable" }
const FTP_NOT_LOGGED_IN = 530

/** Anything else is sent once and as it is. */
export const isPlainGet = (request: Request.Request): boolean =>
  request.method === "GET" && !request.headers.has("range") && request.body.replayable && !hasFtpCommands(request)

const wholeFile = (
  wanted: FileRequest,
  { response, isVerbatim }: Decoded,
  head: ResponseHead,
  total: number | undefined
): Effect.Effect<Content> =>
  Effect.map(
    isVerbatim && isPlainGet(wanted.request) ? stateOf(wanted, head, total) : Effect.succeed(undefined),
    (state) => ({ kind: "content", response, start: 0, end: total, total, state, modified: lastModifiedOf(head) })
  )

const httpRequestOf = (wanted: FileRequest): Request.Request => {
  const { request, resume, current, bypassesCaches } = wanted
  return Request.setHeaders(withExtras(Request.decompress(request, false), { expectsNoCoding: true }), {
    // A body that is compressed on the fly has no known size and cannot be resumed.
    ...(leavesHeader(request, "accept-encoding") && { "Accept-Encoding": "identity" }),
    ...(bypassesCaches && leavesHeader(request, "cache-control") && { "Cache-Control": "no-cache" }),
    ...(current && { "If-Modified-Since": new Date(current.modified).toUTCString() }),
    ...(resume && { Range: `bytes=${resume.offset}-`, "If-Range": ifRangeOf(wanted, resume.state) })
  })
}

/** A client may fail on every status other than 2xx, but these two are answers to our conditions. */
const open = <E, R>(client: Client<E, R>, request: Request.Request): Fetching<OpenResponse, E, R> =>
  catchError(client.open(request), (error) =>
    error instanceof StatusError && (error.status === 304 || error.status === 416)
      ? Effect.succeed(toOpenResponse(error.response))
      : Effect.fail(error)
  )

const fetchHttp = <E, R>(client: Client<E, R>, wanted: FileRequest): Fetching<FileResponse, E, R> =>
  Effect.gen(function* () {
    const { request, resume, current, decoding } = wanted
    const response = yield* open(client, httpRequestOf(wanted))
    const { status, headers } = response
    if (status === 304 && current !== undefined) return { kind: "unchanged", response }
    if (status === 416 && resume !== undefined) return UNUSABLE
    if (!isOk(response)) yield* Effect.flatMap(decodeMessage(response, decoding), filterStatusOk)
    if (status !== 206 || request.headers.has("range")) {
      const decoded = yield* decodeFile(response, decoding)
      return yield* wholeFile(wanted, decoded, response, decoded.response.contentLength)
    }

    const range = parseContentRange(headers.get("content-range"))
    if (resume === undefined) {
      if (range?.start === 0 && range.end !== undefined && range.end === range.total) {
        const decoded = yield* decodeFile(response, decoding)
        return yield* wholeFile(wanted, decoded, response, decoded.isVerbatim ? range.total : undefined)
      }
      const description = "the server answered 206 with a part of the file, though all of it was asked for"
      return yield* new RequestError({ request, reason: "Protocol", description })
    }
    const total = range?.total ?? resume.state.size
    const fits = range?.start === resume.offset && range.end !== undefined && total !== undefined && range.end <= total
    if (!fits || !keepsBytes(response, decoding)) return UNUSABLE
    const state = yield* stateAfterJoining(wanted, resume.state, response, total)
    if (state === undefined) return UNUSABLE
    const modified = lastModifiedOf(response) ?? timeOf(state.lastModified)
    return { kind: "content", response, start: resume.offset, end: range.end, total, state, modified }
  })

/**
 * A server may refuse to describe a file and still send it, so most refusals are ignored. But a refused login is not tried
 * twice, and a transient failure must not cost the bytes that are already here.
 */
const statFtp = <E, R>(
  client: Client<E, R>,
  request: Request.Request,
  isResuming: boolean
): Fetching<ResponseHead, E, R> =>
  Effect.tap(client.send(Request.setMethod(request, "HEAD")), (head) =>
    head.status === FTP_NOT_LOGGED_IN || (isResuming && head.status < 500) ? filterStatusOk(head) : Effect.void
  )

const fetchFtp = <E, R>(client: Client<E, R>, wanted: FileRequest): Fetching<FileResponse, E, R> =>
  Effect.gen(function* () {
    const { request, resume, current } = wanted
    const head = yield* statFtp(client, request, resume !== undefined)
    const [size, modified] = isOk(head) ? [statedSizeOf(head), lastModifiedOf(head)] : []
    if (current && modified !== undefined && modified <= current.modified && (size ?? current.size) === current.size) {
      return { kind: "unchanged", response: head }
    }

    const state = resume && (yield* stateAfterJoining(wanted, resume.state, head, size))
    const start = state && resume ? resume.offset : 0
    const response = yield* client.open(state ? Request.setHeader(request, "Range", `bytes=${start}-`) : request)
    yield* filterStatusOk(response)
    if (state === undefined || !response.headers.has("content-range")) {
      const total = response.contentLength
      // A transfer as text has no length, and its offsets are not those of the file.
      const isVerbatim = total !== undefined && total === (size ?? total)
      return yield* wholeFile(wanted, { response, isVerbatim }, head, total)
    }
    const range = parseContentRange(response.headers.get("content-range"))
    const total = state.size ?? range?.total
    if (range?.start !== start || (range.total ?? total) !== total) return UNUSABLE
    return { kind: "content", response, start, end: total, total, state, modified }
  })

export const fetchFile = <E, R>(client: Client<E, R>, wanted: FileRequest): Fetching<FileResponse, E, R> =>
  isFtpUrl(wanted.request.url) && isPlainGet(wanted.request) ? fetchFtp(client, wanted) : fetchHttp(client, wanted)

/** Over FTP the file may have been replaced between its SIZE and MDTM and the transfer. */
export const isUnchangedAfterTransfer = <E, R>(
  client: Client<E, R>,
  wanted: Wanted,
  { response, start, state }: Content
): Fetching<boolean, E, R> =>
  response.protocol !== "ftp" || start === 0 || state === undefined
    ? Effect.succeed(true)
    : Effect.flatMap(statFtp(client, wanted.request, true), (head) =>
        Effect.map(stateAfterJoining(wanted, state, head, statedSizeOf(head)), (joined) => joined !== undefined)
      )
