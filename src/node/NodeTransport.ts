import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { catchError, scopedLayer } from "../effect/runtime.js"
import type { TimeSpan } from "../effect/time.js"
import { refusing } from "../model/errors/failures.js"
import { countOf, millisOf, onlyOptions } from "../model/settings/checks.js"
import type { ConnectionSettings } from "../model/settings/settings.js"
import { CONNECTION_SETTINGS } from "../model/settings/table.js"
import { transportGuards } from "../model/settings/transportGuard.js"
import { Transport } from "../model/Transport.js"
import { Connector } from "./connector/connector.js"
import { proxiesFromEnvironment } from "./connector/proxyEnvironment.js"
import { Drivers } from "./drivers.js"
import type { PoolLimits } from "./pool.js"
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
}

const poolLimitsOf = (options: Options): PoolLimits => {
  onlyOptions("NodeTransport.layerWith", options, [...CONNECTION_SETTINGS, "maxConnectionsPerOrigin", "idleTimeout"])
  return {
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
      const drivers = yield* Effect.try({
        try: () => {
          const limits = poolLimitsOf(options)
          return new Drivers(new Connector(options, proxies), limits)
        },
        catch: (fault): Transport => ({ exchange: refusing(fault) })
      })
      yield* Effect.addFinalizer(() => Effect.sync(() => drivers.close()))
      const transport = transportOn(drivers)
      if (options.allowAddress !== undefined) transportGuards.set(transport, options.allowAddress)
      return transport
    }).pipe(catchError(Effect.succeed))
  )

/** A Transport on Node's sockets, with the default options. */
export const layer: Layer.Layer<Transport> = layerWith({})
