// Our responses as HttpClient's. Its callers may read the whole body many times and in any form.
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import * as Http from "../../effect/httpClient.js"
import { chunksOf } from "../../client/openResponse.js"
import { isHttpError } from "../../model/errors/failures.js"
import { fieldsOf } from "../../model/headers/headersValue.js"
import type { Request } from "../../model/request/Request.js"
import { takeArrived } from "../../model/response/arrivedBody.js"
import type { Response } from "../../model/response/Response.js"
import { bufferResponse, settingsOf } from "../../model/response/responseValue.js"
import type { UpgradedConnection } from "../../model/response/upgradedConnection.js"
import { maskedHeaders, maskUrl } from "../../model/secrets/masking.js"
import { fromBytes } from "../../model/streams.js"
import type { Fields } from "../../protocol/http/fields.js"
import { splitAt } from "../../protocol/url/url.js"
import { maskedInPrint } from "./masking.js"

const decoder = new TextDecoder()

const parseJson: (text: string) => Http.Json = JSON.parse

/** By lower-cased name, with repeats joined. Built in place, since each of its constructors copies what it is given. */
const headersOf = (fields: Fields): Http.Headers => {
  const headers = Object.create(Object.getPrototypeOf(Http.NO_HEADERS) as object) as Record<string, string>
  for (let at = 0; at < fields.length; at += 2) {
    const name = (fields[at] as string).toLowerCase()
    const earlier = headers[name]
    headers[name] = typeof earlier === "string" ? `${earlier}, ${fields[at + 1]}` : (fields[at + 1] as string)
  }
  return headers as Http.Headers
}

export class PlatformResponse extends Http.ResponseBase implements Http.HttpClientResponse {
  readonly status: number
  // Private to the language: Node prints the response of an uncaught error field by field, and these hold secrets.
  readonly #given: Http.HttpClientRequest
  readonly #sent: Request
  readonly #source: Response
  readonly #connection: UpgradedConnection | undefined
  #request: Http.HttpClientRequest | undefined
  #headers: Http.Headers | undefined
  #wholeBody: Effect.Effect<Uint8Array, Http.BodyError> | undefined

  /** `sent` is `given` as a request of ours. */
  constructor(given: Http.HttpClientRequest, sent: Request, source: Response, connection?: UpgradedConnection) {
    super()
    this.status = source.status
    this.#given = given
    this.#sent = sent
    this.#source = source
    this.#connection = connection
  }

  get request(): Http.HttpClientRequest {
    return (this.#request ??= maskedInPrint(this.#given, this.#sent))
  }

  get url(): string {
    return splitAt(this.#source.url, "#")[0]
  }

  get remoteAddress(): Option.Option<string> {
    return Option.none()
  }

  get headers(): Http.Headers {
    return (this.#headers ??= headersOf(fieldsOf(this.#source.headers)))
  }

  get cookies(): Http.Cookies {
    return Http.fromSetCookie(this.#source.headers.getAll("set-cookie"))
  }

  get stream(): Stream.Stream<Uint8Array, Http.BodyError> {
    return Stream.suspend(() =>
      this.#wholeBody === undefined
        ? Stream.mapError(chunksOf(this.#source), (cause) => this.failure(cause))
        : Stream.unwrap(Effect.map(this.#wholeBody, fromBytes))
    )
  }

  get arrayBuffer(): Effect.Effect<ArrayBuffer, Http.BodyError> {
    return this.read((bytes) => new Uint8Array(bytes).buffer)
  }

  /** Always UTF-8, as in Effect's own clients. */
  get text(): Effect.Effect<string, Http.BodyError> {
    return this.read((bytes) => decoder.decode(bytes))
  }

  get json(): Effect.Effect<Http.Json, Http.BodyError> {
    return this.read((bytes) => parseJson(decoder.decode(bytes) || "null"))
  }

  get urlParamsBody(): Effect.Effect<Http.UrlParams, Http.BodyError> {
    // The `&` keeps a leading question mark from being taken for that of a query.
    return this.read((bytes) => Http.urlParamsFromInput(new URLSearchParams(`&${decoder.decode(bytes)}`)))
  }

  get formData(): Effect.Effect<FormData, Http.BodyError> {
    const headers = { "content-type": this.headers["content-type"] ?? "" }
    return Effect.flatMap(this.arrayBuffer, (body) =>
      Effect.tryPromise({
        try: () => new globalThis.Response(body, { headers }).formData(),
        catch: (cause) => this.failure(cause)
      })
    )
  }

  toJSON(): unknown {
    const { request, status } = this
    const headers = maskedHeaders(this.#source.request, this.#source.headers)
    return { _id: Http.RESPONSE_ID, request: request.toJSON(), status, headers }
  }

  protected upgraded(): UpgradedConnection | undefined {
    return this.#connection
  }

  protected maskUrl(url: string): string {
    return maskUrl(this.#source.request, url)
  }

  private read<A>(convert: (bytes: Uint8Array) => A): Effect.Effect<A, Http.BodyError> {
    const converted = (bytes: Uint8Array): Effect.Effect<A, Http.BodyError> => {
      try {
        return Effect.succeed(convert(bytes))
      } catch (cause) {
        return Effect.fail(this.failure(cause))
      }
    }
    return Effect.suspend(() => Effect.flatMap((this.#wholeBody ??= this.readOnce()), converted))
  }

  private readOnce(): Effect.Effect<Uint8Array, Http.BodyError> {
    const arrived = takeArrived(this.#source, settingsOf(this.#source).maxBufferedLength)
    if (arrived !== undefined) return Effect.succeed(arrived)
    return bufferResponse(this.#source).pipe(
      Effect.mapBoth({ onSuccess: ({ body }) => body, onFailure: (cause) => this.failure(cause) }),
      Effect.cached,
      Effect.runSync
    )
  }

  private failure(cause: unknown): Http.BodyError {
    const failure = { request: this.request, cause, ...(isHttpError(cause) && { description: cause.description }) }
    return Http.bodyError(this, failure, (url) => this.maskUrl(url))
  }
}
