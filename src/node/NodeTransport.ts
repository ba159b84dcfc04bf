import * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import { catchError, scopedLayer } from "../effect/runtime.js"
import type { TimeSpan } from "../effect/time.js"
import { refusing } from "../model/errors/failures.js"
import { countOf, millisOf, oneOf, onlyOptions } from "../model/settings/checks.js"
import type { ConnectionSettings } from "../model/settings/settings.js"
import { CONNECTION_SETTINGS } from "../model/settings/table.js"
import { transportGuards } from "../model/settings/transportGuard.js"
import { Transport } from "../model/Transport.js"
import { Connector } from "./connector/connector.js"
import { proxiesFromEnvironment } from "./connector/proxy/environment.js"
import { Drivers } from "./drivers.js"
import { PoolCounts } from "./pool/counts.js"
import type { PoolLimits } from "./pool/pool.js"
import { transportOn } from "./exchange/runExchange.js"

/** The pool's limits, and connection settings for requests that do not have their own. */
export interface Options extends ConnectionSettings {
  /**
   * Further requests wait their turn. Requests whose connection settings differ are counted apart. The default is 128,
   * not counting long-lived streams. A limit that is set counts them too.
   */
  readonly maxConnectionsPerOrigin?: number | undefined
  /** How long an unused connection is kept, unless the server names a shorter time. Default 15 seconds. */
  readonly idleTimeout?: TimeSpan | undefined
  /** Over all origins and protocols, shared fairly among those that wait. Default: no limit. */
  readonly maxConnections?: number | undefined
  /** A connection older than this takes no further request, but finishes those that it has. Default: no limit. */
  readonly maxConnectionAge?: TimeSpan | undefined
  /** Whether the counts of open and idle connections and of waiting requests are kept as metrics. Default false. */
  readonly metrics?: boolean | undefined
}

const POOL_OPTIONS = [
  "maxConnections",
  "maxConnectionsPerOrigin",
  "maxConnectionAge",
  "idleTimeout",
  "metrics"
] as const

const poolLimitsOf = (options: Options): PoolLimits => {
  onlyOptions("NodeTransport.layerWith", options, [...CONNECTION_SETTINGS, ...POOL_OPTIONS])
  oneOf("metrics", options.metrics, [false, true])
  return {
    maxConnections: countOf("maxConnections", options.maxConnections, 1, Infinity),
    maxConnectionAge: millisOf("maxConnectionAge", options.maxConnectionAge, Infinity),
    maxConnectionsPerOrigin: countOf("maxConnectionsPerOrigin", options.maxConnectionsPerOrigin, 1, 128),
    countsLongLived: options.maxConnectionsPerOrigin !== undefined,
    idleTimeout: millisOf("idleTimeout", options.idleTimeout, 15_000)
  }
}

/** A Transport on Node's sockets. Closing the layer closes every connection. */
export const layerWith = (options: Options): Layer.Layer<Transport> =>
  scopedLayer(
    Transport,
    Effect.gen(function* () {
      const proxies = yield* proxiesFromEnvironment
      const counts = new PoolCounts()
      const drivers = yield* Effect.try({
        try: () => {
          const limits = poolLimitsOf(options)
          return new Drivers(new Connector(options, proxies, limits.maxConnectionAge), limits, counts)
        },
        catch: (fault): Transport => ({ exchange: refusing(fault) })
      })
      if (options.metrics) {
        const { publishCounts } = yield* Effect.promise(() => import("./pool/metrics.js"))
        yield* publishCounts(counts)
      }
      yield* Effect.addFinalizer(() => Effect.sync(() => drivers.close()))
      const transport = transportOn(drivers)
      if (options.allowAddress !== undefined) transportGuards.set(transport, options.allowAddress)
      return transport
    }).pipe(catchError(Effect.succeed))
  )

/**
 * A Transport on Node's sockets, with the default options.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { getContent, NodeTransport } from "effect-requests"
 *
 * const program = Effect.all([getContent("https://example.org/a"), getContent("https://example.org/b")])
 *
 * // Provided once, so that the requests share a connection.
 * export const main = () => Effect.runPromise(Effect.provide(program, NodeTransport.layer))
 * ```
 */
export const layer: Layer.Layer<Transport> = layerWith({})
