import * as Effect from "effect/Effect"
import { dual } from "effect/Function"
import type { ParseOptions } from "effect/SchemaAST"
import * as Stream from "effect/Stream"
import type { Decoder } from "../../effect/schema.js"
import { fromScoped } from "../../effect/stream.js"
import { type DecodeError, type HttpError, RequestError, type StatusError } from "../../model/errors/errors.js"
import { decodeValue, parseJson } from "../../model/response/jsonDecoding.js"
import type { Request } from "../../model/request/Request.js"
import { isRequest } from "../../model/request/requestValue.js"
import { filterStatusOk, type OpenResponse } from "../../model/response/Response.js"
import { withBytes } from "../../model/response/responseValue.js"
import type { Transport } from "../../model/Transport.js"
import { NO_BYTES } from "../../protocol/bytes.js"
import type * as Client from "../../client/Client.js"
import { clientOption } from "../../client/clientOption.js"
import { notARequest } from "../../client/notARequest.js"
import { linesOf } from "../../client/lineStream.js"
import { isOpenResponse, isSchema, startsWithSource } from "./source.js"

/** The options of `values`. */
export interface Options<E = never, R = never, T = Transport> {
  readonly client?: Client.Client<E, R, T> | undefined
  readonly parseOptions?: ParseOptions | undefined
}

const valuesOf = <A, I, R>(
  response: OpenResponse,
  schema: Decoder<A, I, R>,
  parseOptions: ParseOptions | undefined
): Stream.Stream<A, HttpError | DecodeError, R> => {
  const head = withBytes(response, NO_BYTES)
  let count = 0
  const nameLine = (error: HttpError): HttpError => {
    if (error._tag !== "RequestError" || error.reason !== "LineTooLong") return error
    const { request, reason, description } = error
    return new RequestError({ request, reason, description: `at line ${count + 1}, ${description}` })
  }
  return linesOf(response, response.body).pipe(
    Stream.map((text) => ({ text, subject: `line ${++count}` })),
    Stream.mapError(nameLine),
    Stream.filter(({ text }) => /\S/.test(text)),
    Stream.mapEffect(({ text, subject }) =>
      Effect.flatMap(parseJson(head, text, subject), (value) => decodeValue(head, value, subject, schema, parseOptions))
    )
  )
}

type Values<A, E, R, T> = Stream.Stream<A, HttpError | StatusError | DecodeError | E, NoInfer<T> | R>

/**
 * Decodes each line of a body as JSON, by a Schema. Blank lines are skipped. It takes a request to send, or a response
 * from `Client.open`.
 */
export const values: {
  <A, I, R, E2 = never, R2 = never, T = Transport>(
    schema: Decoder<A, I, R>,
    options?: Options<E2, R2, T>
  ): (request: Request) => Values<A, E2, R | R2, T>
  <A, I, R>(
    response: OpenResponse,
    schema: Decoder<A, I, R>,
    options?: Pick<Options, "parseOptions">
  ): Stream.Stream<A, HttpError | StatusError | DecodeError, R>
  <A, I, R, E2 = never, R2 = never, T = Transport>(
    request: Request,
    schema: Decoder<A, I, R>,
    options?: Options<E2, R2, T>
  ): Values<A, E2, R | R2, T>
} = dual(
  (args) => startsWithSource(args) || isSchema(args[1]),
  <A, I, R, E2, R2>(source: Request | OpenResponse, schema: Decoder<A, I, R>, options: Options<E2, R2> = {}) => {
    const request = isOpenResponse(source) ? source.request : source
    if (!isRequest(request)) return Stream.fail(notARequest(request))
    const refuse = (description: string) =>
      Stream.fail(new RequestError({ request, reason: "InvalidRequest", description }))
    if (!isSchema(schema)) return refuse("the schema of Ndjson.values must be a Schema; Schema.Unknown takes any value")
    if (typeof options !== "object" || options === null) return refuse("the options of Ndjson.values must be an object")
    const response = isOpenResponse(source)
      ? filterStatusOk(source)
      : Effect.flatMap(clientOption("Ndjson.values", options.client).open(request), filterStatusOk)
    return fromScoped(Effect.map(response, (opened: OpenResponse) => valuesOf(opened, schema, options.parseOptions)))
  }
)
