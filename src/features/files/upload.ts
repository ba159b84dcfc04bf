import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type { FileSystem, PlatformError } from "../../effect/fileSystem.js"
import { fromScoped } from "../../effect/stream.js"
import * as Body from "../../model/body/Body.js"
import { BodyValue, partsOf } from "../../model/body/bodyValue.js"
import { type HttpError, RequestError, type StatusError } from "../../model/errors/errors.js"
import { toRequestError } from "../../model/errors/failures.js"
import * as Request from "../../model/request/Request.js"
import { toRequest } from "../../model/request/requestValue.js"
import { filterStatusOk, type Response } from "../../model/response/Response.js"
import { onlyOptions } from "../../model/settings/checks.js"
import type { Transport } from "../../model/Transport.js"
import { maskUrl } from "../../model/secrets/masking.js"
import { quote } from "../../protocol/fault.js"
import type * as Client from "../../client/Client.js"
import { clientOption } from "../../client/clientOption.js"
import { checkOnProgress, type OnProgress, startProgress, type TransferProgress } from "./progress.js"

/** How a file is uploaded. `E`, `R` and `T` are those of the client. */
export interface UploadOptions<E = never, R = never, T = Transport> {
  readonly client?: Client.Client<E, R, T> | undefined
  /** Runs at the start and after each chunk, and for the last time once the server has accepted the file. */
  readonly onProgress?: ((progress: TransferProgress) => Effect.Effect<unknown>) | undefined
  /** Default `application/octet-stream`. */
  readonly contentType?: string | undefined
}

interface CountedBody {
  readonly body: Body.Body
  /** Counts the last chunk. */
  readonly finish: Effect.Effect<void, RequestError>
}

/** A chunk is counted when the next is asked for, as only then has it been sent. */
const counting = (request: Request.Request, body: Body.Body, onProgress: OnProgress | undefined): CountedBody => {
  if (onProgress === undefined) return { body, finish: Effect.void }
  const start = startProgress(request, onProgress, 0, body.length)
  let finish = Effect.asVoid(start)
  if (body.length === 0) return { body, finish }
  const content = fromScoped(
    Effect.map(start, (report) => {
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

/** `onProgress` runs inside the body's source, but its mistake is not the file's. */
const unwrapProgressError = <E>(error: E): E | RequestError =>
  error instanceof RequestError && error.reason === "BodySource" && error.cause instanceof RequestError
    ? error.cause
    : error

/** A 301 or a 302 turns a POST into a GET without saying that the file was taken. A 303 does say so. */
const failIfBodyDropped = (request: Request.Request, response: Response): Effect.Effect<Response, RequestError> => {
  const redirect = response.history.find((hop) => hop.request.method === "POST" && hop.status < 303)
  if (redirect === undefined) return Effect.succeed(response)
  const target = quote(maskUrl(redirect.request, redirect.headers.get("location") ?? ""))
  const description = `the ${redirect.status} redirect to ${target} turned the POST into a GET without the file, so it may not be stored; upload to that URL, or use Client.send if the server redirects after storing`
  return Effect.fail(new RequestError({ request, reason: "Redirect", description }))
}

/**
 * Sends the file at `path` over HTTP or FTP: to a URL with PUT, or as the body of a request. A refusal is a
 * StatusError, and a redirect that leaves the file behind is a RequestError.
 */
export const upload = <E = never, R = never, T = Transport>(
  path: string,
  target: string | URL | Request.Request,
  options: UploadOptions<E, R, T> = {}
): Effect.Effect<Response, HttpError | StatusError | PlatformError | E, NoInfer<T> | FileSystem | R> =>
  Effect.gen(function* () {
    const request = toRequest("PUT", target)
    const onProgress = yield* Effect.try({
      try: () => {
        onlyOptions("upload", options, ["client", "onProgress", "contentType"])
        return checkOnProgress(options.onProgress)
      },
      catch: (fault) => toRequestError(request, fault)
    })
    // The file system's error would print the URL, password and all.
    if (typeof path === "string" && /^(?:https?|ftps?):\/\//i.test(path)) {
      const description = "upload takes the path of the file first, and then the URL"
      return yield* new RequestError({ request, reason: "InvalidRequest", description })
    }
    const client = clientOption("upload", options.client)
    if (request.method === "GET" || request.method === "HEAD") {
      const description = `a ${request.method} uploads nothing; use Request.put or Request.post`
      return yield* new RequestError({ request, reason: "InvalidRequest", description })
    }
    const { body, finish } = counting(request, yield* Body.file(path, options.contentType), onProgress)
    const response = yield* Effect.mapError(client.send(Request.setBody(request, body)), unwrapProgressError)
    yield* Effect.flatMap(failIfBodyDropped(request, response), filterStatusOk)
    yield* finish
    return response
  })
