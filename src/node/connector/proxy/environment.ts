import * as Effect from "effect/Effect"
import { configString } from "../../../effect/runtime.js"
import { Fault, messageOf } from "../../../protocol/fault.js"
import { parseNoProxy } from "../../../protocol/url/noProxy.js"
import { parseProxyUrl, type ProxyAddress } from "../../../protocol/url/proxyUrl.js"

/** Where a connection is to go, in any protocol. */
export interface Destination {
  readonly scheme: string
  readonly host: string
  readonly port: number
  readonly origin: string
}

/** The proxy for a target, if it has one. Throws a Fault that names the variable that is wrong. */
export type ProxyChooser = (target: Destination) => ProxyAddress | undefined

interface Variable {
  readonly name: string
  readonly value: string
}

/** The first of these variables that is set and not empty. */
const firstSet = (...names: ReadonlyArray<string>): Effect.Effect<Variable | undefined> =>
  Effect.map(
    Effect.forEach(names, (name) => Effect.orElseSucceed(configString(name), () => "")),
    (values) => names.map((name, at) => ({ name, value: values[at]?.trim() ?? "" })).find(({ value }) => value !== "")
  )

const parseVariable = ({ name, value }: Variable): ProxyAddress => {
  try {
    return parseProxyUrl(value)
  } catch (fault) {
    throw new Fault("InvalidRequest", `in the variable ${name}, ${messageOf(fault)}`)
  }
}

export const proxiesFromEnvironment: Effect.Effect<ProxyChooser> = Effect.gen(function* () {
  // Under CGI, HTTP_PROXY is filled from a request's Proxy header, which anyone can send.
  const isCgi = (yield* firstSet("REQUEST_METHOD")) !== undefined
  const all = yield* firstSet("all_proxy", "ALL_PROXY")
  const http = (yield* isCgi ? firstSet("http_proxy") : firstSet("http_proxy", "HTTP_PROXY")) ?? all
  const https = (yield* firstSet("https_proxy", "HTTPS_PROXY")) ?? all
  const isExempt = parseNoProxy((yield* firstSet("no_proxy", "NO_PROXY"))?.value ?? "")
  return ({ scheme, host, port }) => {
    const proxy = scheme === "http" ? http : scheme === "https" ? https : all
    return proxy === undefined || isExempt(host, port) ? undefined : parseVariable(proxy)
  }
})
