import * as Data from "effect/Data"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import type { TimeSpan } from "../../effect/time.js"
import { responseOf } from "../../model/errors/carriedResponse.js"
import type { HttpError } from "../../model/errors/errors.js"
import type { Failure } from "../../model/errors/transient.js"
import type { Interceptor } from "../../model/Interceptor.js"
import { describeRequest } from "../../model/secrets/masking.js"
import { monotonicMillis } from "../../model/monotonicTime.js"
import { hideFields } from "../../model/printable.js"
import type { Request } from "../../model/request/Request.js"
import type { Response } from "../../model/response/Response.js"
import { countOf, onlyOptions } from "../../model/settings/checks.js"
import { BoundedMap } from "../../protocol/boundedMap.js"
import { cacheOutcomeOf, onCacheMiss, stayingBeneathCache } from "../besideCache.js"
import { orRefusing, periodOf, wrongOption } from "../options.js"
import { MAX_ORIGINS, originKeyOf } from "../perOrigin.js"
import { healthOf, isOutage } from "./originHealth.js"

/** When a circuit opens, and for how long. */
export interface Options {
  /** How many failures in a row open an origin's circuit. Default 5. */
  readonly threshold?: number | undefined
  /** How long it stays open before one request may try. Default 30 seconds. */
  readonly cooldown?: TimeSpan | undefined
  /** Which failures count. Default: the transient ones, except 408, 429 and a timeout in our own pool. */
  readonly isFailure?: ((failure: Failure) => boolean) | undefined
}

interface CircuitOpenFields {
  readonly request: Request
  readonly origin: string
  /** The time until a request may try again. Zero while another request is trying. */
  readonly retryAfter: Duration.Duration
}

/** The request was held back, because its origin has been failing. */
export class CircuitOpenError extends Data.TaggedError("CircuitOpenError")<CircuitOpenFields> {
  constructor(fields: CircuitOpenFields) {
    const millis = Duration.toMillis(fields.retryAfter)
    const advice = millis > 0 ? `try again in ${millis} ms` : "try again when the request that is testing it is done"
    const message = `${describeRequest(fields.request)}: the circuit is open, as ${fields.origin} keeps failing; ${advice}`
    super(Object.assign({ message }, fields))
    hideFields(this, "request")
  }
}

/** Closing makes a new one, so that a request from before the circuit opened does not count afterwards. */
interface Circuit {
  /** Half-open while the one trial request after a cooldown is in flight. */
  state: "closed" | "open" | "half-open"
  failures: number
  openUntil: number
}

const closed = (): Circuit => ({ state: "closed", failures: 0, openUntil: 0 })

const breaker = (options: Options): Interceptor<CircuitOpenError> => {
  onlyOptions("CircuitBreaker", options, ["threshold", "cooldown", "isFailure"])
  const threshold = countOf("CircuitBreaker's threshold", options.threshold, 1, 5)
  const cooldown = periodOf("CircuitBreaker's cooldown", options.cooldown, 30_000)
  const { isFailure = isOutage } = options
  if (typeof isFailure !== "function") throw wrongOption("CircuitBreaker's isFailure", "a function")
  const circuits = new BoundedMap<string, Circuit>(MAX_ORIGINS)

  let hasCacheInside = false

  return (request, next) => {
    const origin = originKeyOf(request)
    if (origin === undefined) return next(request)
    // Uninterruptible until `onExit` is in place, or a trial could begin that never ends.
    return Effect.uninterruptibleMask((restore) =>
      Effect.clockWith((clock): Effect.Effect<Response, HttpError | CircuitOpenError> => {
        const circuit = circuits.get(origin) ?? closed()
        circuits.set(origin, circuit)
        const isTrial = circuit.state !== "closed"
        if (isTrial) {
          const left = Math.max(0, circuit.openUntil - monotonicMillis(clock))
          if (left > 0 || circuit.state === "half-open") {
            const refusal = Effect.fail(new CircuitOpenError({ request, origin, retryAfter: Duration.millis(left) }))
            // The cache may have a response that needs no server, fresh or within `stale-if-error`.
            if (!hasCacheInside || request.method !== "GET") return refusal
            return restore(next(onCacheMiss(request, () => refusal)))
          }
          circuit.state = "half-open"
        }

        const record = (exit: Exit.Exit<Response, HttpError>): void => {
          const response = responseOf(exit)
          hasCacheInside ||= response !== undefined && cacheOutcomeOf(response) !== undefined
          if (isTrial) circuit.state = "open"
          else if (circuit.state !== "closed") return
          const health = healthOf(exit, isFailure)
          if (health === "unknown") return
          if (health !== "failing" && isTrial) circuits.set(origin, closed())
          else if (health === "healthy") circuit.failures = 0
          else if (health === "failing" && ++circuit.failures >= threshold) {
            circuit.state = "open"
            circuit.openUntil = monotonicMillis(clock) + cooldown
          }
        }
        return Effect.onExit(restore(Effect.suspend(() => next(request))), (exit) => Effect.sync(() => record(exit)))
      })
    )
  }
}

/** A circuit breaker for each origin. All that use the interceptor share its circuits. */
export const make = (options: Options = {}): Effect.Effect<Interceptor<CircuitOpenError>> =>
  Effect.sync(() => orRefusing(() => stayingBeneathCache(breaker(options))))
