import type * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Metric from "effect/Metric"
import { tapStreamCause } from "../../effect/stream.js"
import { histogram, type NumberMetric, updateMetric } from "../../effect/telemetry.js"
import { monotonicNanos } from "../../effect/time.js"
import { responseOf } from "../../model/errors/carriedResponse.js"
import type { HttpError } from "../../model/errors/errors.js"
import type { Interceptor } from "../../model/Interceptor.js"
import { check } from "../../model/request/prepare.js"
import type { Request } from "../../model/request/Request.js"
import type { Response } from "../../model/response/Response.js"
import { wrapStream } from "../../model/response/responseValue.js"
import { errorTypeOf, knownMethod, OTHER } from "../../model/semanticConventions.js"
import { countOf, onlyOptions } from "../../model/settings/checks.js"
import { stayingBeneathCache } from "../besideCache.js"
import { orRefusing } from "../options.js"

/** What bounds the number of series. */
export interface Options {
  /** How many origins get labels of their own. Later ones are counted together as `_OTHER`. Default 100. */
  readonly maxOrigins?: number | undefined
}

type Labels = Readonly<Record<string, string | number | undefined>>

const SECONDS = [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10]

const requests = Metric.counter("http.client.requests", { description: "Requests that ended", incremental: true })
const errors = Metric.counter("http.client.errors", { description: "Requests that failed", incremental: true })
const duration = histogram("http.client.request.duration", "Time to the response", SECONDS)

const update = (metric: NumberMetric, labels: Labels, value = 1): Effect.Effect<void> => {
  const given = Object.entries(labels).filter(([, label]) => label !== undefined)
  return updateMetric(
    metric,
    given.map(([name, label]) => [name, String(label)]),
    value
  )
}

const outcomeLabels = (exit: Exit.Exit<Response, HttpError>): Labels => {
  const status = responseOf(exit)?.status
  const ownType = Exit.isFailure(exit) ? errorTypeOf(exit.cause) : undefined
  return { "http.response.status_code": status, "error.type": status !== undefined && status >= 400 ? status : ownType }
}

/** Records the count, duration and errors of requests as Effect Metrics. No label holds a path, query or header. */
export const interceptor = (options: Options = {}): Interceptor =>
  orRefusing((): Interceptor => {
    onlyOptions("Metrics", options, ["maxOrigins"])
    const maxOrigins = countOf("Metrics' maxOrigins", options.maxOrigins, 0, 100)
    // Effect's registry never forgets a series, so neither can this.
    const origins = new Set<string>()

    const serverLabels = (request: Request): Labels => {
      const checked = check(request)
      const target = checked instanceof Error ? undefined : checked.target
      if (target !== undefined && origins.size < maxOrigins) origins.add(target.origin)
      if (target === undefined || !origins.has(target.origin)) return { "server.address": OTHER }
      return { "server.address": target.host, "server.port": target.port }
    }

    return stayingBeneathCache<never>((request, next) =>
      Effect.clockWith((clock) => {
        const start = monotonicNanos(clock)
        const common = { "http.request.method": knownMethod(request.method), ...serverLabels(request) }

        const record = (exit: Exit.Exit<Response, HttpError>): Effect.Effect<void> => {
          const labels: Labels = { ...common, ...outcomeLabels(exit) }
          return update(requests, labels).pipe(
            Effect.andThen(
              update(duration, { time_unit: "seconds", ...labels }, Number(monotonicNanos(clock) - start) / 1e9)
            ),
            Effect.andThen(labels["error.type"] === undefined ? Effect.void : update(errors, labels))
          )
        }

        // A status from 400 up has been counted as an error already.
        const watchBody = (response: Response): Response => {
          const { status } = response
          const broke = (cause: Cause.Cause<HttpError>): Effect.Effect<void> => {
            const type = status < 400 ? errorTypeOf(cause) : undefined
            if (type === undefined) return Effect.void
            return update(errors, { ...common, "http.response.status_code": status, "error.type": type })
          }
          return wrapStream(response, tapStreamCause(broke))
        }

        return Effect.map(Effect.onExit(next(request), record), watchBody)
      })
    )
  })
