import type { PlatformError } from "@effect/platform/Error"
import type { FileSystem } from "@effect/platform/FileSystem"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import * as Body from "../../model/body/Body.js"
import { BodyValue, partsOf } from "../../model/body/bodyValue.js"
import { type HttpError, RequestError, type StatusError } from "../../model/errors/errors.js"
import { toRequestError } from "../../model/errors/failures.js"
import * as Request from "../../model/request/Request.js"
import { toRequest } from "../../model/request/requestValue.js"
import { onlyOptions } from "../../model/settings/resolve.js"
import { filterStatusOk, type Response } from "../../model/response/Response.js"
import { fromScoped } from "../../model/streams.js"
import type { Transport } from "../../model/Transport.js"
import * as Client from "../../client/Client.js"
import { type OnProgress, startProgress, type TransferProgress } from "./progress.js"

/** How a file is uploaded. `E` and `R` are those of the client. */
export interface UploadOptions<E = never, R = never> {
  readonly client?: Client.Client<E, R> | undefined
  /** Runs at the start and after each chunk, and for the last time once the server has accepted the file. */
  readonly onProgress?: ((progress: TransferProgress) => Effect.Effect<unknown>) | undefined
  /** Default `application/octet-stream`. */
  readonly contentType?: string | undefined
}

/** A chunk is counted when the next is asked for, as only then has it been sent. `finish` counts the last. */
const counting = (body: Body.Body, onProgress: OnProgress): { body: Body.Body; finish: Effect.Effect<void> } => {
  let finish = Effect.asVoid(startProgress(onProgress, 0, body.length))
  if (body.length === 0) return { body, finish }
  const content = fromScoped(
    Effect.map(startProgress(onProgress, 0, body.length), (report) => {
      let read = 0
      finish = Effect.suspend(() => report(read))
      return Stream.tap(body.stream, (chunk) => {
        const sent = read
        read += chunk.length
        return sent === 0 ? Effect.void : report(sent)
      })
    })
  )
  return { body: new BodyValue({ ...partsOf(body), content }), finish: Effect.suspend(() => finish) }
}

/**
 * Sends the file at `path` over HTTP or FTP: to a URL with PUT, or as the body of a request. A refusal is a
 * StatusError.
 */
export const upload = <E = never, R = never>(
  path: string,
  target: string | URL | Request.Request,
  options: UploadOptions<E, R> = {}
): Effect.Effect<Response, HttpError | StatusError | PlatformError | E, Transport | FileSystem | R> =>
  Effect.gen(function* () {
    const request = toRequest("PUT", target)
    yield* Effect.try({
      try: () => onlyOptions("upload", options, ["client", "onProgress", "contentType"]),
      catch: (fault) => toRequestError(request, fault)
    })
    // The file system's error would print the URL, password and all.
    if (/^(?:https?|ftps?):\/\//i.test(path)) {
      const description = "upload takes the path of the file first, and then the URL"
      return yield* new RequestError({ request, reason: "InvalidRequest", description })
    }
    const client: Client.Client<E, R> = options.client ?? Client.make()
    if (request.method === "GET" || request.method === "HEAD") {
      const description = `a ${request.method} uploads nothing; use Request.put or Request.post`
      return yield* new RequestError({ request, reason: "InvalidRequest", description })
    }
    const file = yield* Body.file(path, options.contentType)
    const { body, finish } = options.onProgress
      ? counting(file, options.onProgress)
      : { body: file, finish: Effect.void }
    const response = yield* Effect.flatMap(client.send(Request.setBody(request, body)), filterStatusOk)
    yield* finish
    return response
  })
