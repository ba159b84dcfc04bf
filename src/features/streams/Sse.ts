import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import { dual } from "effect/Function"
import * as Stream from "effect/Stream"
import type { ParseOptions } from "effect/SchemaAST"
import type { Decoder } from "../../effect/schema.js"
import { catchStream, fromPull, fromScoped } from "../../effect/stream.js"
import type { TimeSpan } from "../../effect/time.js"
import { type DecodeError, type HttpError, RequestError, type StatusError } from "../../model/errors/errors.js"
import { toRequestError } from "../../model/errors/failures.js"
import { isOutage } from "../../model/errors/transient.js"
import { countOf, isRecord, millisOf, onlyOptions } from "../../model/settings/checks.js"
import { isPerPhase } from "../../model/settings/kinds.js"
import { removeHeader, type Request } from "../../model/request/Request.js"
import { asRequest, isRequest, leavesHeader, withHeaders, withSettings } from "../../model/request/requestValue.js"
import { decodeValue, parseJson } from "../../model/response/jsonDecoding.js"
import { filterStatusOk, type OpenResponse } from "../../model/response/Response.js"
import { withBytes } from "../../model/response/responseValue.js"
import { maskText } from "../../model/secrets/masking.js"
import type { Transport } from "../../model/Transport.js"
import { NO_BYTES } from "../../protocol/bytes.js"
import { toByteString } from "../../protocol/text/byteString.js"
import { EventStreamParser } from "../../protocol/http/eventStream.js"
import { Fault, quote } from "../../protocol/fault.js"
import type * as Client from "../../client/Client.js"
import { clientOption } from "../../client/clientOption.js"
import { notARequest } from "../../client/notARequest.js"
import { readEvents } from "./eventReader.js"
import { isOpenResponse, isSchema, startsWithSource } from "./source.js"

/** One server-sent event. */
export interface Event<Data = string> {
  /** Its type: "message" unless the server named one. */
  readonly event: string
  readonly data: Data
  /** The last id that the server set, in this event or an earlier one. */
  readonly id: string | undefined
}

/** How a stream is opened again after it ends or breaks. */
export interface Reconnect {
  /** The wait before each attempt, until the server sends a `retry` time. Default 3 seconds. */
  readonly delay?: TimeSpan | undefined
  /** How many attempts in a row may fail to open the stream. The last one's error fails it. Default 10. */
  readonly maxAttempts?: number | undefined
}

/** The options for reading events, which are all that an open response takes. */
export interface ReadOptions {
  /** The data of the event that ends the stream, such as "[DONE]". A body that ends without it is `Truncated`. */
  readonly until?: string | undefined
  /** The types of event to give. Default: all. */
  readonly types?: ReadonlyArray<string> | undefined
  /** In characters, field names included. Default 8 Mi. */
  readonly maxEventLength?: number | undefined
}

/** The options for sending a request and reading its events. */
export interface Options<E = never, R = never, T = Transport> extends ReadOptions {
  readonly client?: Client.Client<E, R, T> | undefined
  /** Whether to send the request again, with Last-Event-ID, until the server answers 204. Default false. */
  readonly reconnect?: boolean | Reconnect | undefined
  /** The id of the last event that an earlier run handled. */
  readonly lastEventId?: string | undefined
}

type Decoding = { readonly parseOptions?: ParseOptions | undefined }

/** The shortest wait after a connection that gave no event, so that `retry: 0` cannot cause a busy loop. */
const MIN_IDLE_DELAY = 100

const READ_OPTIONS = ["until", "types", "maxEventLength"] as const

const resolveReading = ({ until, types, maxEventLength }: ReadOptions) => {
  if (until !== undefined && typeof until !== "string") {
    throw new Fault("InvalidRequest", `until must be the data of the last event, such as "[DONE]"`)
  }
  if (types !== undefined && !(Array.isArray(types) && types.every((type) => typeof type === "string"))) {
    throw new Fault("InvalidRequest", `types must be an array such as ["message"]`)
  }
  return { until, types, maxEventLength: countOf("maxEventLength", maxEventLength, 1, 8 * 1024 * 1024) }
}

const resolveOptions = (request: Request, options: Options<unknown, unknown>) => {
  onlyOptions("Sse.events", options, ["client", "reconnect", "lastEventId", ...READ_OPTIONS])
  const { reconnect = false } = options
  if (typeof reconnect !== "boolean" && !isRecord(reconnect)) {
    throw new Fault("InvalidRequest", "reconnect must be true, false or { delay, maxAttempts }")
  }
  const { delay, maxAttempts }: Reconnect = typeof reconnect === "boolean" ? {} : reconnect
  if (reconnect && !request.body.replayable) {
    throw new Fault("InvalidRequest", "reconnect needs a body that can be sent again; mark the stream replayable")
  }
  return {
    reconnects: reconnect !== false,
    delay: millisOf("reconnect.delay", delay, 3000),
    maxAttempts: countOf("reconnect.maxAttempts", maxAttempts, 1, 10),
    ...resolveReading(options)
  }
}

const asEventRequest = (request: Request, lastEventId: string | undefined): Request => {
  const withDefaults = withHeaders(request, {
    Accept: leavesHeader(request, "accept") ? "text/event-stream" : undefined,
    "Cache-Control": leavesHeader(request, "cache-control") ? "no-cache" : undefined,
    // An id is sent as UTF-8, and a character of a header stands for one byte.
    "Last-Event-ID": lastEventId ? toByteString(String(lastEventId)) : undefined
  })
  // Silence between events is normal, so only a limit on the request itself applies to it.
  const { timeout } = request.settings
  const hasBodyTimeout = isPerPhase(timeout) ? timeout.body !== undefined : timeout !== undefined
  return hasBodyTimeout ? withDefaults : withSettings(withDefaults, { timeout: { body: Duration.infinity } })
}

/** Makes the items of a stream from the events of one response. */
type Convert<A, E, R> = (events: Stream.Stream<Event, HttpError>, response: OpenResponse) => Stream.Stream<A, E, R>

type Read<A, E, R> = Stream.Stream<A, HttpError | StatusError | E, R>

const checked = <A>(request: Request, resolve: () => A): Effect.Effect<A, RequestError> =>
  Effect.try({ try: resolve, catch: (fault) => toRequestError(request, fault) })

const readOpen = <A, E, R>(response: OpenResponse, options: ReadOptions, convert: Convert<A, E, R>): Read<A, E, R> =>
  Effect.gen(function* () {
    const { maxEventLength, ...reading } = yield* checked(response.request, () => {
      onlyOptions("Sse, given an open response,", options, READ_OPTIONS)
      return resolveReading(options)
    })
    yield* filterStatusOk(response)
    const parser = new EventStreamParser(maxEventLength)
    return convert(readEvents(response, parser, { ...reading, reconnects: false }), response)
  }).pipe(Stream.unwrap)

const listen = <A, E, R, E2, R2>(
  request: Request,
  options: Options<E, R>,
  convert: Convert<A, E2, R2>
): Read<A, E | E2, Transport | R | R2> =>
  Effect.gen(function* () {
    if (!isRequest(request)) return yield* notARequest(request)
    const resolved = yield* checked(request, () => resolveOptions(request, options))
    const { reconnects, maxAttempts, maxEventLength } = resolved
    const client = clientOption("Sse.events", options.client)
    // An id that was set as a header is the starting point only: the server may change or clear it.
    const startId = options.lastEventId ?? request.headers.get("last-event-id")
    const base = removeHeader(request, "last-event-id")
    let parser = new EventStreamParser(maxEventLength, startId)
    let { delay } = resolved
    let attempts = 0
    let gaveEvent = false
    let isClosed = false
    const reading = { ...resolved, onEndMarker: () => (isClosed = true) }

    const connection: Read<A, E | E2, Transport | R | R2> = fromScoped(
      Effect.gen(function* () {
        attempts++
        gaveEvent = false
        parser = new EventStreamParser(maxEventLength, parser.lastEventId)
        const response = yield* Effect.flatMap(client.open(asEventRequest(base, parser.lastEventId)), filterStatusOk)
        attempts = 0
        isClosed = response.status === 204
        return convert(readEvents(response, parser, reading), response)
      })
    )
    if (!reconnects) return connection

    const untilOutage = connection.pipe(
      Stream.map((event) => {
        gaveEvent = true
        return event
      }),
      catchStream((error) => (isOutage(error) && attempts < maxAttempts ? Stream.empty : Stream.fail(error)))
    )
    const reconnection = Effect.suspend(() => {
      if (isClosed) return Effect.succeed(undefined)
      delay = parser.retry ?? delay
      return Effect.as(Effect.sleep(gaveEvent ? delay : Math.max(delay, MIN_IDLE_DELAY)), [untilOutage])
    })
    return Stream.concat(untilOutage, Stream.flatten(fromPull(reconnection)))
  }).pipe(Stream.unwrap)

const read = <A, E, R, E2, R2>(
  source: Request | OpenResponse,
  options: Options<E, R>,
  convert: Convert<A, E2, R2>
): Read<A, E | E2, Transport | R | R2> =>
  isOpenResponse(source) ? readOpen(source, options, convert) : listen(source, options, convert)

type Events<E, R, T> = Read<Event, E, NoInfer<T> | R>

/**
 * Gives the server-sent events of a request, with any method, or of a response from `Client.open`. A status other than
 * 2xx is a StatusError.
 */
export const events: {
  (response: OpenResponse, options?: ReadOptions): Read<Event, never, never>
  <E = never, R = never, T = Transport>(options: Options<E, R, T>): (request: Request) => Events<E, R, T>
  <E = never, R = never, T = Transport>(request: Request, options?: Options<E, R, T>): Events<E, R, T>
} = dual(
  (args) => args.length > 1 || startsWithSource(args),
  <E, R>(source: Request | OpenResponse, options: Options<E, R> = {}) => read(source, options, (all) => all)
)

const decoding =
  <A, I, R>(
    schema: Decoder<A, I, R>,
    parseOptions: ParseOptions | undefined
  ): Convert<Event<A>, HttpError | DecodeError, R> =>
  (all, response) => {
    const head = withBytes(response, NO_BYTES)
    const decode = ({ event, data: text, id }: Event) => {
      const subject = event === "message" ? "an event" : `an event of type ${quote(maskText(head.request, event))}`
      return parseJson(head, text, subject).pipe(
        Effect.flatMap((value) => decodeValue(head, value, subject, schema, parseOptions)),
        Effect.map((data) => ({ event, data, id }))
      )
    }
    // Servers send blank data to keep a stream open, or only to set an id.
    return Stream.mapEffect(
      Stream.filter(all, ({ data }) => /\S/.test(data)),
      decode
    )
  }

/**
 * Like `events`, with the data of each decoded as JSON by a Schema. Events with blank data are skipped.
 *
 * @example
 * ```ts
 * import { Schema, Stream } from "effect"
 * import { Request, Sse } from "effect-requests"
 *
 * const Delta = Schema.Struct({ text: Schema.String })
 *
 * export const words = Request.post("https://llm.example.org/chat").pipe(
 *   Request.bodyJson({ prompt: "Hello", stream: true }),
 *   Sse.schemaEvents(Delta, { until: "[DONE]" }),
 *   Stream.map(({ data }) => data.text)
 * )
 * ```
 */
export const schemaEvents: {
  <A, I, R>(
    response: OpenResponse,
    schema: Decoder<A, I, R>,
    options?: ReadOptions & Decoding
  ): Read<Event<A>, DecodeError, R>
  <A, I, R, E2 = never, R2 = never, T = Transport>(
    schema: Decoder<A, I, R>,
    options?: Options<E2, R2, T> & Decoding
  ): (request: Request) => Read<Event<A>, DecodeError | E2, NoInfer<T> | R | R2>
  <A, I, R, E2 = never, R2 = never, T = Transport>(
    request: Request,
    schema: Decoder<A, I, R>,
    options?: Options<E2, R2, T> & Decoding
  ): Read<Event<A>, DecodeError | E2, NoInfer<T> | R | R2>
} = dual(
  (args) => startsWithSource(args) || isSchema(args[1]),
  <A, I, R, E2, R2>(
    source: Request | OpenResponse,
    schema: Decoder<A, I, R>,
    options: Options<E2, R2> & Decoding = {}
  ) => {
    const refuse = (description: string) => {
      const request = isOpenResponse(source) ? source.request : asRequest(source)
      return Stream.fail(new RequestError({ request, reason: "InvalidRequest", description }))
    }
    if (!isSchema(schema))
      return refuse("the schema of Sse.schemaEvents must be a Schema; Schema.Unknown takes any value")
    if (typeof options !== "object" || options === null)
      return refuse("the options of Sse.schemaEvents must be an object")
    const { parseOptions, ...rest } = options
    return read(source, rest, decoding(schema, parseOptions))
  }
)
