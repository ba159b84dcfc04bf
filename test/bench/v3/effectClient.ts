// Effect's own client on undici. Each module is imported by its own path, which is the quickest way to load it.
import * as NodeHttpClient from "@effect/platform-node/NodeHttpClient"
import * as HttpClient from "@effect/platform/HttpClient"
import type * as Layer from "effect/Layer"

export { HttpClient }
export { bodyUnsafeJson as bodyJson, get, post } from "@effect/platform/HttpClientRequest"

export const layer: Layer.Layer<HttpClient.HttpClient> = NodeHttpClient.layerUndici
