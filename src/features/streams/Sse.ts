import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import { dual } from "effect/Function"
import * as Stream from "effect/Stream"
import { catchError } from "../../effect/runtime.js"
import { catchStream, fromPull, fromScoped } from "../../effect/stream.js"
import type { TimeSpan } from "../../effect/time.js"
import { type HttpError, RequestError, type StatusError } from "../../model/errors/errors.js"
import { toRequestError } from "../../model/errors/failures.js"
import { isOutage } from "../../model/errors/transient.js"
import { countOf, isRecord, millisOf, onlyOptions } from "../../model/settings/checks.js"
import { isPerPhase } from "../../model/settings/kinds.js"
import { removeHeader, type Request } from "../../model/request/Request.js"
import {
  isRequest,
  leavesHeader,
  startsWithRequest,
  withHeaders,
  withSettings
} from "../../model/request/requestValue.js"
import { filterStatusOk, type OpenResponse, text } from "../../model/response/Response.js"
import { failWithStatus } from "../../model/response/status.js"
import { findFields } from "../../model/secrets/fields.js"
import { maskSecrets } from "../../model/secrets/masking.js"
import { guessedFieldValues, headerValuesToMask, valuesToMask } from "../../model/secrets/values.js"
import { transduce } from "../../model/streams.js"
import type { Transport } from "../../model/Transport.js"
import { toByteText } from "../../protocol/text/byteText.js"
import { EventStreamParser } from "../../protocol/http/eventStream.js"
import { Fault, quote } from "../../protocol/fault.js"
import { parseMediaType } from "../../protocol/http/mediaType.js"
import type * as Client from "../../client/Client.js"
import { clientOption } from "../../client/clientOption.js"
import { notARequest } from "../../client/notARequest.js"

/** One server-sent event. */
export interface Event {
  /** Its type: "message" unless the server named one. */
  readonly event: string
  readonly data: string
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

/** The options of `events`. */
export interface Options<E = never, R = never> {
  readonly client?: Client.Client<E, R> | undefined
  /** Whether to send the request again, with Last-Event-ID, until the server answers 204. Default false. */
  readonly reconnect?: boolean | Reconnect | undefined
  /** The id of the last event that an earlier run handled. */
  readonly lastEventId?: string | undefined
  /** In characters, field names included. Default 8 Mi. */
  readonly maxEventLength?: number | undefined
}

/** The shortest wait after a connection that gave no event, so that `retry: 0` cannot cause a busy loop. */
const MIN_IDLE_DELAY = 100
const MAX_SHOWN_BODY = 300

const resolveOptions = (request: Request, options: Options<unknown, unknown>) => {
  onlyOptions("Sse.events", options, ["client", "reconnect", "lastEventId", "maxEventLength"])
  const { reconnect = false, maxEventLength } = options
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
    maxEventLength: countOf("maxEventLength", maxEventLength, 1, 8 * 1024 * 1024)
  }
}

const asEventRequest = (request: Request, lastEventId: string | undefined): Request => {
  const withDefaults = withHeaders(request, {
    Accept: leavesHeader(request, "accept") ? "text/event-stream" : undefined,
    "Cache-Control": leavesHeader(request, "cache-control") ? "no-cache" : undefined,
    // An id is sent as UTF-8, and a character of a header stands for one byte.
    "Last-Event-ID": lastEventId ? toByteText(String(lastEventId)) : undefined
  })
  // Silence between events is normal, so only a limit on the request itself applies to it.
  const { timeout } = request.settings
  const hasBodyTimeout = isPerPhase(timeout) ? timeout.body !== undefined : timeout !== undefined
  return hasBodyTimeout ? withDefaults : withSettings(withDefaults, { timeout: { body: Duration.infinity } })
}

/** Shows the start of the body, which is often an error that the server sent with a 200. */
const notAnEventStream = (response: OpenResponse, type: string): Effect.Effect<never, RequestError> =>
  catchError(failWithStatus(response, response.body), ({ request, response: start }) => {
    const body = text(start)
    const secrets = [
      ...valuesToMask(request),
      ...headerValuesToMask(start.headers),
      ...guessedFieldValues(findFields(body))
    ]
    // Masked first, since cutting or blanking could leave a part of a secret.
    const line = maskSecrets(body, secrets)
      .replace(/[\s\0-\x1f\x7f-\x9f]+/g, " ")
      .trim()
    const shown = line.length > MAX_SHOWN_BODY ? `${line.slice(0, MAX_SHOWN_BODY)}…` : line
    const description = `the response is ${quote(type)}, not text/event-stream${shown && `; it says: ${shown}`}`
    return Effect.fail(new RequestError({ request, reason: "Protocol", description }))
  })

const eventsOf = (
  response: OpenResponse,
  parser: EventStreamParser,
  reconnects: boolean
): Stream.Stream<Event, HttpError> => {
  const { request } = response
  const decoder = new TextDecoder()
  const description = `an event passed the limit of ${parser.maxEventLength} characters; raise maxEventLength to accept more`
  return transduce(response.body, () => ({
    push: (chunk) => parser.push(decoder.decode(chunk, { stream: true })),
    // After a reconnection the server sends an unfinished event again, whole.
    end: () => (reconnects ? [] : [...parser.push(decoder.decode()), ...parser.end()]),
    failure: () =>
      parser.isOverLimit ? new RequestError({ request, reason: "EventTooLarge", description }) : undefined
  }))
}

type Events<E, R> = Stream.Stream<Event, HttpError | StatusError | E, Transport | R>

const listen = <E, R>(request: Request, options: Options<E, R>): Events<E, R> =>
  Effect.gen(function* () {
    if (!isRequest(request)) return yield* notARequest(request)
    const { reconnects, maxAttempts, maxEventLength, ...initial } = yield* Effect.try({
      try: () => resolveOptions(request, options),
      catch: (fault) => toRequestError(request, fault)
    })
    const client = clientOption("Sse.events", options.client)
    // An id that was set as a header is the starting point only: the server may change or clear it.
    const startId = options.lastEventId ?? request.headers.get("last-event-id")
    const base = removeHeader(request, "last-event-id")
    let parser = new EventStreamParser(maxEventLength, startId)
    let { delay } = initial
    let attempts = 0
    let gaveEvent = false
    let isClosed = false

    const connection: Events<E, R> = fromScoped(
      Effect.gen(function* () {
        attempts++
        gaveEvent = false
        parser = new EventStreamParser(maxEventLength, parser.lastEventId)
        const response = yield* Effect.flatMap(client.open(asEventRequest(base, parser.lastEventId)), filterStatusOk)
        attempts = 0
        isClosed = response.status === 204
        if (isClosed) return Stream.empty
        const type = parseMediaType(response.headers.get("content-type"))?.essence
        if (type !== undefined && type !== "text/event-stream") return yield* notAnEventStream(response, type)
        return eventsOf(response, parser, reconnects)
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

/** Sends a request, with any method, and gives its server-sent events. A status other than 2xx is a StatusError. */
export const events: {
  <E = never, R = never>(options: Options<E, R>): (request: Request) => Events<E, R>
  <E = never, R = never>(request: Request, options?: Options<E, R>): Events<E, R>
} = dual(
  (args) => args.length > 1 || startsWithRequest(args),
  <E, R>(request: Request, options: Options<E, R> = {}) => listen(request, options)
)
