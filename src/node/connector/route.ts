import { isIP } from "node:net"
import { concealSettings, mergeSettings } from "../../model/settings/merge.js"
import type { Request } from "../../model/request/Request.js"
import { reveal } from "../../model/secrets/secret.js"
import { isRecord } from "../../model/settings/checks.js"
import type { ConnectionSettings, Lookup, SocketFactory, TlsOptions } from "../../model/settings/settings.js"
import { CONNECTION_SETTINGS, ENTRIES } from "../../model/settings/table.js"
import { BoundedMap } from "../../protocol/boundedMap.js"
import { base64 } from "../../protocol/bytes.js"
import { Fault } from "../../protocol/fault.js"
import { checkField, type Fields, withoutFields } from "../../protocol/http/fields.js"
import { parseProxyUrl, type ProxyAddress } from "../../protocol/url/proxyUrl.js"
import type { Destination, ProxyChooser } from "./proxyEnvironment.js"
import { digestOf } from "./secureContexts.js"
import type { LocalEnd } from "./tcp.js"

/** All that decides how an origin is reached. */
export interface Route {
  /** Equal only for routes that may share a connection. It holds no secret. */
  readonly key: string
  readonly proxy: ProxyAddress | undefined
  /** For an HTTP proxy. */
  readonly proxyAuthorization: string | undefined
  readonly tls: TlsOptions
  readonly bind: LocalEnd
  readonly lookup: Lookup | undefined
  readonly socketFactory: SocketFactory | undefined
  readonly unixSocket: string | undefined
}

export const isHttpProxy = (proxy: ProxyAddress | undefined): boolean =>
  proxy?.scheme === "http" || proxy?.scheme === "https"

/** A Proxy-Authorization that was set by hand is for the proxy, and must not reach the origin behind it. */
export const fieldsForOrigin = (route: Route, fields: Fields): Fields =>
  route.proxy === undefined ? fields : withoutFields(fields, (name) => name === "proxy-authorization")

const identities = new WeakMap<object, number>()
let nextIdentity = 0

/** A value as the key holds it. JSON would drop a function, so a number stands for each. */
const comparable = (value: unknown): unknown => {
  if (isRecord(value) && Object.getPrototypeOf(value) === Object.prototype) {
    return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, comparable(item)]))
  }
  if (typeof value !== "function") return value
  if (!identities.has(value)) identities.set(value, nextIdentity++)
  return { function: identities.get(value) }
}

const localEnd = (bind: ConnectionSettings["bind"]): LocalEnd => {
  const { address, port } = typeof bind === "string" ? { address: bind, port: undefined } : (bind ?? {})
  if (address !== undefined && isIP(address) === 0) throw new Fault("InvalidRequest", "bind needs an IP address")
  if (port !== undefined && !(Number.isInteger(port) && port >= 0 && port <= 65535)) {
    throw new Fault("InvalidRequest", "bind needs a port from 0 to 65535")
  }
  return { address, port }
}

/** A transport's own settings have not been checked as a request's have. */
const checkSettings = (settings: ConnectionSettings): void => {
  for (const name of CONNECTION_SETTINGS) {
    if (settings[name] !== undefined) ENTRIES.get(name)?.kind.resolve(settings[name], name)
  }
  if (settings.unixSocket === "") throw new Fault("InvalidRequest", "unixSocket must be a path")
}

export class Routes {
  private readonly defaults: ConnectionSettings
  /** The last route to each origin, with the settings that gave it. */
  private readonly latest = new BoundedMap<
    string,
    { from: ConnectionSettings; byHand: string | undefined; route: Route }
  >(256)

  constructor(
    defaults: ConnectionSettings,
    private readonly proxyFromEnvironment: ProxyChooser
  ) {
    this.defaults = concealSettings(defaults)
  }

  /** Throws a Fault that names the setting that is wrong. */
  to(target: Destination, { settings, headers }: Request): Route {
    const byHand = headers.get("proxy-authorization")
    const known = this.latest.get(target.origin)
    const isSame = known?.from === settings || CONNECTION_SETTINGS.every((name) => known?.from[name] === settings[name])
    if (known !== undefined && isSame && known.byHand === byHand) return known.route
    const route = this.build(target, mergeSettings(this.defaults, settings), byHand)
    this.latest.set(target.origin, { from: settings, byHand, route })
    return route
  }

  private proxyFor(target: Destination, setting: ConnectionSettings["proxy"]): ProxyAddress | undefined {
    if (setting === undefined) return this.proxyFromEnvironment(target)
    return setting && reveal(setting) !== "" ? parseProxyUrl(reveal(setting)) : undefined
  }

  private build(target: Destination, settings: ConnectionSettings, byHand: string | undefined): Route {
    checkSettings(settings)
    const { lookup, socketFactory, unixSocket } = settings
    const tls = settings.tls ?? {}
    const proxy = unixSocket === undefined ? this.proxyFor(target, settings.proxy) : undefined
    const basic = proxy?.credentials && `Basic ${base64(`${proxy.credentials.user}:${proxy.credentials.password}`)}`
    if (byHand !== undefined) checkField("Proxy-Authorization", byHand)
    const proxyAuthorization = isHttpProxy(proxy) ? (byHand ?? basic) : undefined
    const bind = localEnd(settings.bind)
    const effective = { ...settings, proxy, tls, bind }
    const shape = [proxyAuthorization, ...CONNECTION_SETTINGS.map((name) => comparable(effective[name]))]
    const key = `${target.origin} ${digestOf(shape)}`
    return { key, proxy, proxyAuthorization, tls, bind, lookup, socketFactory, unixSocket }
  }
}
