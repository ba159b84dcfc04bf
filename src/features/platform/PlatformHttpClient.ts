import * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import type { HttpClient } from "../../effect/httpClient.js"
import { unwrapLayer } from "../../effect/runtime.js"
import { onlyOptions } from "../../model/settings/checks.js"
import type { Transport } from "../../model/Transport.js"
import type * as Client from "../../client/Client.js"
import { clientOption, refusingClient } from "../../client/clientOption.js"
import { loadAdapter } from "./load.js"

/** The options of `layerWith`. */
export interface Options<E = never, R = never> {
  /** Its defaults and interceptors apply to every request. An error of its own becomes the `cause` of HttpClient's. */
  readonly client?: Client.Client<E, R> | undefined
}

const clientOf = <E, R>(options: Options<E, R> = {}): Client.Client<E, R> => {
  try {
    onlyOptions("PlatformHttpClient.layerWith", options, ["client"])
    return clientOption("PlatformHttpClient.layerWith", options.client)
  } catch (fault) {
    return refusingClient(fault)
  }
}

/** `layer`, sending through a client of your own. */
export const layerWith = <E = never, R = never>(
  options: Options<E, R>
): Layer.Layer<HttpClient, never, Transport | R> =>
  unwrapLayer(Effect.map(Effect.promise(loadAdapter), ({ adapterLayer }) => adapterLayer<E, R>(clientOf(options))))

/** Provides Effect's own HttpClient from a Transport, so that code written for it runs on ours. */
export const layer: Layer.Layer<HttpClient, never, Transport> = layerWith({})
