import * as Config from "effect/Config"
import * as Effect from "effect/Effect"
import { parseNoProxy } from "../../protocol/noProxy.js"

/** Where a connection is to go, in any protocol. */
export interface Destination {
  readonly scheme: string
  readonly host: string
  readonly port: number
  readonly origin: string
}

/** The proxy URL for a target, if it has one. */
export type ProxyChooser = (target: Destination) => string | undefined

/** The first of these variables that is set and not empty. */
const firstSet = (...names: ReadonlyArray<string>): Effect.Effect<string | undefined> =>
  Effect.map(
    Effect.forEach(names, (name) => Effect.orElseSucceed(Config.string(name), () => "")),
    (values) => values.map((value) => value.trim()).find((value) => value !== "")
  )

export const proxiesFromEnvironment: Effect.Effect<ProxyChooser> = Effect.gen(function* () {
  // Under CGI, HTTP_PROXY is filled from a request's Proxy header, which anyone can send.
  const isCgi = (yield* firstSet("REQUEST_METHOD")) !== undefined
  const all = yield* firstSet("all_proxy", "ALL_PROXY")
  const http = (yield* isCgi ? firstSet("http_proxy") : firstSet("http_proxy", "HTTP_PROXY")) ?? all
  const https = (yield* firstSet("https_proxy", "HTTPS_PROXY")) ?? all
  const isExempt = parseNoProxy((yield* firstSet("no_proxy", "NO_PROXY")) ?? "")
  return ({ scheme, host, port }) => {
    const proxy = scheme === "http" ? http : scheme === "https" ? https : all
    return proxy === undefined || isExempt(host, port) ? undefined : proxy
  }
})
