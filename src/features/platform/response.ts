// Our responses as @effect/platform's. Its callers may read the whole body many times and in any form.
import * as Cookies from "@effect/platform/Cookies"
import * as PlatformHeaders from "@effect/platform/Headers"
import { ResponseError } from "@effect/platform/HttpClientError"
import type { HttpClientRequest } from "@effect/platform/HttpClientRequest"
import * as ClientResponse from "@effect/platform/HttpClientResponse"
import * as IncomingMessage from "@effect/platform/HttpIncomingMessage"
import * as UrlParams from "@effect/platform/UrlParams"
import * as Effect from "effect/Effect"
import * as Inspectable from "effect/Inspectable"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import { isHttpError } from "../../model/errors/failures.js"
import { maskedHeaders } from "../../model/secrets/masking.js"
import type { Response } from "../../model/response/Response.js"
import { bodyStreamOf, bufferResponse } from "../../model/response/responseValue.js"
import { fromBytes } from "../../model/streams.js"
import { withMaskedUrl } from "./masking.js"

const decoder = new TextDecoder()

export class PlatformResponse extends Inspectable.Class implements ClientResponse.HttpClientResponse {
  readonly [IncomingMessage.TypeId]: IncomingMessage.TypeId = IncomingMessage.TypeId
  readonly [ClientResponse.TypeId]: ClientResponse.TypeId = ClientResponse.TypeId
  readonly remoteAddress: Option.Option<string> = Option.none()
  readonly status: number
  readonly headers: PlatformHeaders.Headers
  // Private to the language: Node prints the response of an uncaught error field by field, and this holds secrets.
  readonly #source: Response
  private wholeBody: Effect.Effect<Uint8Array, ResponseError> | undefined

  constructor(
    readonly request: HttpClientRequest,
    source: Response
  ) {
    super()
    this.#source = source
    this.status = source.status
    const names = new Set(Array.from(source.headers, ([name]) => name.toLowerCase()))
    this.headers = PlatformHeaders.fromInput(
      Array.from(names, (name) => [name, source.headers.get(name) ?? ""] as const)
    )
    // These may hold credentials too.
    Object.defineProperty(this, "headers", { enumerable: false })
  }

  get cookies(): Cookies.Cookies {
    return Cookies.fromSetCookie(this.#source.headers.getAll("set-cookie"))
  }

  get stream(): Stream.Stream<Uint8Array, ResponseError> {
    return Stream.suspend(() =>
      this.wholeBody === undefined
        ? Stream.mapError(bodyStreamOf(this.#source), this.failure)
        : Stream.unwrap(Effect.map(this.wholeBody, fromBytes))
    )
  }

  get arrayBuffer(): Effect.Effect<ArrayBuffer, ResponseError> {
    return this.read((bytes) => new Uint8Array(bytes).buffer)
  }

  /** Always UTF-8, as in every client of @effect/platform. */
  get text(): Effect.Effect<string, ResponseError> {
    return this.read((bytes) => decoder.decode(bytes))
  }

  get json(): Effect.Effect<unknown, ResponseError> {
    return Effect.tryMap(this.text, {
      try: (text) => (text === "" ? null : (JSON.parse(text) as unknown)),
      catch: this.failure
    })
  }

  get urlParamsBody(): Effect.Effect<UrlParams.UrlParams, ResponseError> {
    return Effect.map(this.text, (text) => UrlParams.fromInput(new URLSearchParams(text)))
  }

  get formData(): Effect.Effect<FormData, ResponseError> {
    const headers = { "content-type": this.headers["content-type"] ?? "" }
    return Effect.tryMapPromise(this.arrayBuffer, {
      try: (body) => new globalThis.Response(body, { headers }).formData(),
      catch: this.failure
    })
  }

  toJSON(): unknown {
    const { request, status } = this
    const headers = maskedHeaders(this.#source.request, this.#source.headers)
    return { _id: "@effect/platform/HttpClientResponse", request: request.toJSON(), status, headers }
  }

  private read<A>(convert: (bytes: Uint8Array) => A): Effect.Effect<A, ResponseError> {
    const bytes = Effect.suspend(
      () =>
        (this.wholeBody ??= bufferResponse(this.#source).pipe(
          Effect.mapBoth({ onSuccess: ({ body }) => body, onFailure: this.failure }),
          Effect.cached,
          Effect.runSync
        ))
    )
    return Effect.tryMap(bytes, { try: convert, catch: this.failure })
  }

  private readonly failure = (cause: unknown): ResponseError =>
    withMaskedUrl(
      new ResponseError({
        request: this.request,
        response: this,
        reason: "Decode",
        cause,
        ...(isHttpError(cause) && { description: cause.description })
      }),
      this.#source.request
    )
}
