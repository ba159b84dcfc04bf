import * as Layer from "effect/Layer"
import { refusing } from "../model/errors/failures.js"
import { invalid, isRecord, onlyOptions } from "../model/settings/checks.js"
import { Transport } from "../model/Transport.js"
import { Fault } from "../protocol/fault.js"
import { sendWith } from "./send.js"

/** The `RequestInit` of whichever types the program has, the DOM's or Node's. These need neither. */
type Init = typeof globalThis extends { fetch: (url: never, init?: infer Known) => unknown }
  ? NonNullable<Known>
  : Readonly<Record<string, unknown>>

/** Which `fetch` is called, and with what besides the request. */
export interface Options {
  /** It gives a standard `Response`. Default: the global `fetch`. */
  readonly fetch?: ((url: string, init: Init) => PromiseLike<object>) | undefined
  /** Options for every call, such as `credentials`. In a browser, `duplex: "half"` streams request bodies. */
  readonly init?:
    | (Omit<Init, "method" | "headers" | "body" | "signal" | "redirect"> & { readonly duplex?: "half" | undefined })
    | undefined
}

const SET_BY_REQUEST = ["method", "headers", "body", "signal", "redirect"]

const checkOptions = (options: Options): void => {
  onlyOptions("FetchTransport.layerWith", options, ["fetch", "init"])
  const { fetch, init = {} }: { fetch?: unknown; init?: unknown } = options
  if (fetch !== undefined && typeof fetch !== "function") throw invalid("fetch", "a function")
  if (!isRecord(init)) throw invalid("init", `an object such as { credentials: "include" }`)
  const taken = SET_BY_REQUEST.find((name) => init[name] !== undefined)
  if (taken !== undefined) {
    throw new Fault("InvalidRequest", `init cannot have ${taken}, which comes from each request and its client`)
  }
}

const transportOf = (options: Options): Transport => {
  try {
    checkOptions(options)
  } catch (fault) {
    return { exchange: refusing(fault) }
  }
  return Transport.make(sendWith(options.fetch, options.init ?? {}), { name: "FetchTransport" })
}

/** A Transport on `fetch`. A request with a setting that `fetch` cannot honour fails with an error that names it. */
export const layerWith = (options: Options): Layer.Layer<Transport> => Layer.sync(Transport, () => transportOf(options))

/** A Transport on the global `fetch`, for browsers, Workers, Bun, Deno and Node. */
export const layer: Layer.Layer<Transport> = layerWith({})
