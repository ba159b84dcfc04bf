import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { seededGenerators } from "../../effect/runtime.js"
import type { TimeSpan } from "../../effect/time.js"
import { ConnectError, type HttpError, RequestError } from "../../model/errors/errors.js"
import { toRequestError } from "../../model/errors/failures.js"
import { prepare } from "../../model/request/prepare.js"
import type { Request } from "../../model/request/Request.js"
import { extrasOf, withExtras } from "../../model/request/requestValue.js"
import * as Response from "../../model/response/Response.js"
import { withBytes, wrapStream } from "../../model/response/responseValue.js"
import { millisOf } from "../../model/settings/checks.js"
import { transduce } from "../../model/streams.js"
import { Transport } from "../../model/Transport.js"
import { NO_BYTES } from "../../protocol/bytes.js"
import { Fault } from "../../protocol/fault.js"
import { truncated } from "../../protocol/limits.js"
import { isHttp } from "../../protocol/url/url.js"
import { withinPhase } from "./playReply.js"

/** How often each fault happens. A rate is from 0, the default, to 1, and is drawn apart from the others. */
export interface Options {
  /** With the same seed, the nth request always meets the same faults. Default 0. */
  readonly seed?: number | string | undefined
  /** The request waits first, on Effect's Clock and under its `headers` timeout. */
  readonly delayRate?: number | undefined
  /** A delay is anything up to this. Default 1 second. */
  readonly maxDelay?: TimeSpan | undefined
  /** A ConnectError. The server sees nothing. */
  readonly refuseRate?: number | undefined
  /** A 503 in place of an HTTP server's answer. The server sees nothing. */
  readonly unavailableRate?: number | undefined
  /** An `Io` RequestError, after the server has handled the request. */
  readonly resetRate?: number | undefined
  /** A `Truncated` RequestError in the body, if there is one. A stream first gives the bytes before the cut. */
  readonly cutRate?: number | undefined
}

const RATES = ["delayRate", "refuseRate", "unavailableRate", "resetRate", "cutRate"] as const

/** A body of unknown length is cut within this many bytes, or else in place of its end. */
const UNKNOWN_LENGTH = 1024

/** Gives the longest delay. Throws a Fault that names a wrong option. */
const checkOptions = (options: Options): number => {
  if (typeof options !== "object" || options === null) {
    throw new Fault("InvalidRequest", "the options of FaultyTransport must be an object such as { resetRate: 0.1 }")
  }
  for (const name of RATES) {
    const rate = options[name] ?? 0
    if (!(rate >= 0 && rate <= 1)) throw new Fault("InvalidRequest", `${name} must be from 0 to 1, not ${rate}`)
  }
  const maxDelay = millisOf("maxDelay", options.maxDelay, 1000)
  if (maxDelay === Infinity) throw new Fault("InvalidRequest", "maxDelay must be finite")
  return maxDelay
}

const injected = (what: string): string => `${what} (a fault from FaultyTransport)`

const cut = (response: Response.Response, fraction: number): Effect.Effect<Response.Response, HttpError> => {
  const { request, contentLength } = response
  if (contentLength === 0) return Effect.succeed(response)
  if (extrasOf(request).onHead?.(response.status, response.headers) === false) {
    return Effect.succeed(withBytes(response, NO_BYTES))
  }
  const kept = Math.floor(fraction * (contentLength ?? UNKNOWN_LENGTH))
  const cutAfter = (received: number): RequestError =>
    new RequestError({
      request,
      reason: "Truncated",
      description: injected(truncated(received, contentLength).message)
    })
  if (response.stream === undefined) return Effect.fail(cutAfter(kept))
  const cutStream = wrapStream(response, (body) => {
    let received = 0
    let isCut = kept === 0
    return transduce(body, () => ({
      push: (chunk) => {
        const part = chunk.subarray(0, kept - received)
        isCut = (received += part.length) === kept
        return part.length === 0 ? [] : [part]
      },
      end: () => {
        isCut = true
        return []
      },
      failure: () => (isCut ? cutAfter(received) : undefined)
    }))
  })
  return Effect.succeed(cutStream)
}

const withFaults = (inner: Transport, options: Options): Transport => {
  const nextGenerator = seededGenerators(options?.seed ?? 0)
  return {
    exchange: (request: Request, scope) =>
      Effect.gen(function* () {
        // One draw for each request, so that those under way at once do not take each other's numbers.
        const random = yield* nextGenerator
        const happens = (rate = 0) => Effect.map(random, (drawn) => drawn < rate)
        const maxDelay = yield* Effect.try({
          try: () => checkOptions(options),
          catch: (fault) => toRequestError(request, fault)
        })
        const prepared = prepare(request)
        if (prepared instanceof RequestError) return yield* prepared

        const delay = Math.ceil((yield* random) * maxDelay)
        if (yield* happens(options.delayRate)) yield* withinPhase(prepared, "headers", Effect.sleep(delay))
        if (yield* happens(options.refuseRate)) {
          const description = injected("the connection was refused")
          return yield* new ConnectError({ request, reason: "Refused", code: "ECONNREFUSED", description })
        }
        if ((yield* happens(options.unavailableRate)) && isHttp(prepared.target)) {
          return Response.make(request, { status: 503, statusText: "Service Unavailable" })
        }
        if (yield* happens(options.resetRate)) {
          // The head is lost too, so nothing above may hear of it.
          yield* inner.exchange(withExtras(request, { onHead: undefined }), scope)
          const description = injected("the connection was reset")
          return yield* new RequestError({ request, reason: "Io", code: "ECONNRESET", description })
        }
        const response = yield* inner.exchange(request, scope)
        return (yield* happens(options.cutRate)) ? yield* cut(response, yield* random) : response
      })
  }
}

/** Adds seeded failures, delays and cut bodies to the Transport beneath. */
export const layer = (options: Options): Layer.Layer<Transport, never, Transport> =>
  Layer.effect(
    Transport,
    Effect.map(Transport, (inner) => withFaults(inner, options))
  )
