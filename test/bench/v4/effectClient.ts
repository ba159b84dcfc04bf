import * as NodeHttpClient from "@effect/platform-node/NodeHttpClient"
import * as HttpClient from "effect/http/HttpClient"
import type * as Layer from "effect/Layer"

export { HttpClient }
export { bodyJsonUnsafe as bodyJson, get, post } from "effect/http/HttpClientRequest"

export const layer: Layer.Layer<HttpClient.HttpClient> = NodeHttpClient.layerUndiciOptions({ allowH2: false })
