// Reads the server-sent events of one response.
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { catchError } from "../../effect/runtime.js"
import { fromPull, fromScoped, toPull } from "../../effect/stream.js"
import { type HttpError, RequestError } from "../../model/errors/errors.js"
import { type OpenResponse, text } from "../../model/response/Response.js"
import { failWithStatus } from "../../model/response/status.js"
import { findFields } from "../../model/secrets/fields.js"
import { maskSecrets } from "../../model/secrets/masking.js"
import { guessedFieldValues, headerValuesToMask, valuesToMask } from "../../model/secrets/values.js"
import { uncountedBody } from "../../client/openResponse.js"
import { DECODED_AT_ONCE, slices } from "../../protocol/bytes.js"
import { quote } from "../../protocol/fault.js"
import type { EventStreamParser, ParsedEvent } from "../../protocol/http/eventStream.js"
import { parseMediaType } from "../../protocol/http/mediaType.js"
import { Utf8Stream } from "../../protocol/text/utf8Stream.js"

const MAX_SHOWN_BODY = 300

export interface Reading {
  readonly reconnects: boolean
  readonly until: string | undefined
  readonly types: ReadonlyArray<string> | undefined
  /** Called when the end marker has come. It is given only if the library opened the response. */
  readonly onEndMarker?: () => void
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

const parse = (
  response: OpenResponse,
  parser: EventStreamParser,
  { reconnects, until, types, onEndMarker }: Reading
): Stream.Stream<ParsedEvent, HttpError> => {
  const { request } = response
  // Only a caller who opened the response can ask it for `bytesReceived`.
  const body = onEndMarker === undefined ? response.body : uncountedBody(response)
  const decoder = new Utf8Stream()
  let state: "reading" | "sawMarker" | "bodyEnded" = "reading"

  const parseBatch = (chunks: ReadonlyArray<Uint8Array> | undefined): Array<ParsedEvent> => {
    const events: Array<ParsedEvent> = []
    for (const chunk of chunks ?? []) {
      for (const piece of slices(chunk, DECODED_AT_ONCE)) parser.push(decoder.push(piece), events)
    }
    if (chunks === undefined) state = "bodyEnded"
    // After a reconnection the server sends an unfinished event again, whole.
    if (chunks === undefined && !reconnects) events.push(...parser.push(decoder.end()), ...parser.end())
    const marker = until === undefined ? -1 : events.findIndex(({ data }) => data === until)
    if (marker !== -1) {
      events.length = marker
      state = "sawMarker"
      onEndMarker?.()
    }
    return types === undefined ? events : events.filter(({ event }) => types.includes(event))
  }

  const next = (
    pull: Effect.Effect<ReadonlyArray<Uint8Array> | undefined, HttpError>
  ): Effect.Effect<Array<ParsedEvent> | undefined, HttpError> => {
    if (state === "sawMarker") return Effect.succeed(undefined)
    if (parser.isOverLimit) {
      const description = `an event passed the limit of ${parser.maxEventLength} characters; raise maxEventLength to accept more`
      return Effect.fail(new RequestError({ request, reason: "EventTooLarge", description }))
    }
    if (state === "reading") return Effect.map(pull, parseBatch)
    if (until === undefined || reconnects) return Effect.succeed(undefined)
    const description = `the events ended before the marker ${quote(until)}`
    return Effect.fail(new RequestError({ request, reason: "Truncated", description }))
  }

  return fromScoped(Effect.map(toPull(body), (pull) => fromPull(Effect.suspend(() => next(pull)))))
}

/** For a response with a 2xx status. */
export const readEvents = (
  response: OpenResponse,
  parser: EventStreamParser,
  reading: Reading
): Stream.Stream<ParsedEvent, HttpError> => {
  if (response.status === 204) return Stream.empty
  const type = parseMediaType(response.headers.get("content-type"))?.essence
  return type === undefined || type === "text/event-stream"
    ? parse(response, parser, reading)
    : Stream.fromEffect(notAnEventStream(response, type))
}
