// Turns the requests and responses that passed a Transport into what a cassette holds: unpacked and without secrets.
import * as Effect from "effect/Effect"
import { RequestError } from "../../model/errors/errors.js"
import type { Headers } from "../../model/headers/Headers.js"
import { dropHeaders, mergeHeaders } from "../../model/headers/headersValue.js"
import { urlWithoutSecrets } from "../../model/secrets/masking.js"
import { outgoingBody, prepare, type Prepared } from "../../model/request/prepare.js"
import type { Request } from "../../model/request/Request.js"
import type { ResponseHead } from "../../model/response/Response.js"
import { collectBytes } from "../../model/streams.js"
import { codingsToUndo } from "../../protocol/http/codings.js"
import { codeOf } from "../../protocol/fault.js"
import { ZLIB_CODINGS } from "../../protocol/http/zlibCodings.js"
import { bytesToByteString, byteStringToBytes } from "../../protocol/text/byteString.js"
import { storeBody } from "./file.js"
import type { Recording } from "./format.js"
import type { SecretMask } from "./secrets.js"

/** Bodies are held in memory, and the whole file is one string. */
export const MAX_BODY_LENGTH = 64 * 1024 * 1024

export const tooLargeToRecord = (request: Request): RequestError => {
  const description = `a body passed the ${MAX_BODY_LENGTH} bytes that a cassette holds; use FakeTransport for this request`
  return new RequestError({ request, reason: "BodyTooLarge", description })
}

export interface Unpacked {
  /** The bytes, one character each. */
  readonly content: string
  /** Whether the content is no longer what Content-Encoding says. */
  readonly wasPacked: boolean
}

/** Stands for a body that could hide anything. It fails on replay as the real one did, since it is no valid coding. */
const DAMAGED: Unpacked = { content: "(a damaged compressed body was here)", wasPacked: false }

/** ZSTD_e_flush and BROTLI_OPERATION_FLUSH are 1, and Z_SYNC_FLUSH is 2. */
const flushOf = (coding: string): number => (coding === "zstd" || coding === "br" ? 1 : 2)

/** A compressed body is searched for secrets as the cassette is written, which only zlib can do without waiting. */
export const requireZlib = (request: Request, headers: Headers): Effect.Effect<void, RequestError> => {
  const coding = `${headers.get("content-encoding")} ${headers.get("transfer-encoding")}`
  if (ZLIB_CODINGS !== undefined || !/gzip|deflate|br|zstd/i.test(coding)) return Effect.void
  const description = "a cassette needs node:zlib to hold a compressed body, and this runtime has none"
  return Effect.fail(new RequestError({ request, reason: "ContentEncoding", description }))
}

/** Undefined if it is too large. Of a body that is not complete, it gives as much as can be unpacked. */
export const unpack = (headers: Headers, body: Uint8Array, isComplete: boolean): Unpacked | undefined => {
  if (body.length > MAX_BODY_LENGTH) return undefined
  try {
    const codings =
      body.length === 0 ? [] : codingsToUndo(headers.get("content-encoding"), headers.get("transfer-encoding"))
    const content = codings.reduce((bytes, { name, zlib }) => {
      const options = { maxOutputLength: MAX_BODY_LENGTH, ...(!isComplete && { finishFlush: flushOf(name) }) }
      return zlib?.whole(bytes, options) ?? bytes
    }, body)
    return { content: bytesToByteString(content), wasPacked: codings.length > 0 }
  } catch (cause) {
    return codeOf(cause) === "ERR_BUFFER_TOO_LARGE" ? undefined : DAMAGED
  }
}

export interface SentRequest {
  readonly prepared: Prepared
  readonly body: Uint8Array
  /** The body unpacked, and with a fixed boundary in place of a multipart form's random one. */
  readonly content: string
  readonly boundary: string | undefined
}

const BOUNDARY = "boundary"

/** Checks a request as any Transport does, and reads its body. */
export const readRequest = (request: Request): Effect.Effect<SentRequest, RequestError> =>
  Effect.gen(function* () {
    const prepared = prepare(request)
    if (prepared instanceof RequestError) return yield* prepared
    const body = yield* collectBytes(outgoingBody(prepared), MAX_BODY_LENGTH)
    yield* requireZlib(request, request.headers)
    const unpacked = unpack(request.headers, body, true)
    if (unpacked === undefined) return yield* tooLargeToRecord(request)
    const type = request.headers.get("content-type") ?? request.body.contentType ?? ""
    const boundary = /^multipart\/.*;\s*boundary="?([^";]+)/i.exec(type)?.[1]
    const content =
      boundary === undefined ? unpacked.content : unpacked.content.replaceAll(`--${boundary}`, `--${BOUNDARY}`)
    return { prepared, body, content, boundary }
  })

export const learnRequest = (mask: SecretMask, { prepared, content }: SentRequest): void => {
  mask.learnRequest(prepared.request)
  mask.learnText(content)
}

export const storeRequest = (mask: SecretMask, { prepared, content, boundary }: SentRequest): Recording["request"] => {
  const { request, target } = prepared
  const type = request.headers.get("content-type") ?? request.body.contentType
  const headers = mergeHeaders(request.headers, { "Content-Type": boundary ? type?.replace(boundary, BOUNDARY) : type })
  return {
    method: request.method,
    url: target.origin + mask.text(urlWithoutSecrets(request, target.origin + target.path).slice(target.origin.length)),
    headers: mask.headerLines(request, headers),
    ...storeBody(byteStringToBytes(mask.requestBody(request, content)))
  }
}

export interface ReceivedResponse {
  readonly head: ResponseHead
  readonly body: Uint8Array
  readonly isComplete: boolean
  readonly unpacked: Unpacked
}

const describesPacking = (name: string): boolean => /^(?:content-(?:encoding|length)|transfer-encoding)$/.test(name)

export const storeResponse = (mask: SecretMask, received: ReceivedResponse): Recording["response"] => {
  const { head, body, isComplete, unpacked } = received
  const { request, protocol, status, contentLength } = head
  const masked = mask.responseBody(unpacked.content, head.headers.get("content-type"), isComplete)
  // A caller that asked for the raw bytes gets the same ones on replay, unless they hold a secret.
  const staysRaw = request.settings.decompress === false && unpacked !== DAMAGED && masked === unpacked.content
  const headers = unpacked.wasPacked && !staysRaw ? dropHeaders(head.headers, describesPacking) : head.headers
  return {
    protocol,
    status,
    statusText: mask.text(head.statusText),
    headers: mask.headerLines(request, headers),
    ...storeBody(staysRaw ? body : byteStringToBytes(masked)),
    ...(!isComplete && { incomplete: true }),
    ...(!isComplete && protocol === "ftp" && contentLength !== undefined && { announcedLength: contentLength })
  }
}
