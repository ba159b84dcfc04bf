import { isIP } from "node:net"
import { concealSettings, mergeSettings } from "../../model/settings/merge.js"
import type { Request } from "../../model/request/Request.js"
import { reveal } from "../../model/secrets/secret.js"
import { proxyHeaderSecrets } from "../../model/secrets/values.js"
import { isRecord, millisOf } from "../../model/settings/checks.js"
import type {
  AllowAddress,
  ConnectionSettings,
  Lookup,
  SocketFactory,
  TlsOptions
} from "../../model/settings/settings.js"
import { CONNECTION_SETTINGS, ENTRIES } from "../../model/settings/table.js"
import { BoundedMap } from "../../protocol/boundedMap.js"
import { Fault } from "../../protocol/fault.js"
import { checkField, type Fields, fieldValue, withoutFields } from "../../protocol/http/fields.js"
import { toByteString } from "../../protocol/text/byteString.js"
import { parseProxyUrl, type ProxyAddress } from "../../protocol/url/proxyUrl.js"
import type { WireLog } from "../wireLog/wireLog.js"
import type { Destination, ProxyChooser } from "./proxy/environment.js"
import { ProxyLogin, type Signed } from "./proxy/login.js"
import { digestOf } from "./secureContexts.js"
import type { LocalEndpoint } from "./tcp.js"

/** All that decides how an origin is reached. */
export interface Route {
  /** Equal only for routes that may share a connection. It holds no secret. */
  readonly key: string
  readonly proxy: ProxyAddress | undefined
  /** For an HTTP proxy: `proxyHeaders`, with a Proxy-Authorization that was set by hand. */
  readonly proxyFields: Fields
  readonly proxySecrets: ReadonlyArray<string>
  /** Set if an HTTP proxy's URL has credentials, and no Proxy-Authorization was set by hand. */
  readonly proxyLogin: ProxyLogin | undefined
  /** The scheme of the URLs that take this route. */
  readonly scheme: string
  readonly tls: TlsOptions
  readonly bind: LocalEndpoint
  readonly noDelay: boolean
  readonly allowAddress: AllowAddress | undefined
  readonly lookup: Lookup | undefined
  /** In milliseconds, or Infinity. */
  readonly dnsTimeout: number
  readonly socketFactory: SocketFactory | undefined
  readonly unixSocket: string | undefined
}

export const isHttpProxy = (proxy: ProxyAddress | undefined): boolean =>
  proxy?.scheme === "http" || proxy?.scheme === "https"

/** A Proxy-Authorization that was set by hand is for the proxy, and must not reach the origin behind it. */
export const fieldsForOrigin = (route: Route, fields: Fields): Fields =>
  route.proxy === undefined ? fields : withoutFields(fields, (name) => name === "proxy-authorization")

/** Adds what an HTTP proxy is to be told, in place of fields of the same names. For `request`, see ProxyLogin. */
export const withProxyFields = (
  { proxyFields, proxySecrets, proxyLogin }: Route,
  fields: Fields,
  request: object,
  signed: Signed,
  log: WireLog | undefined
): Fields => {
  log?.mask(proxySecrets)
  const authorization = proxyLogin?.authorization(request, signed)
  const kept = withoutFields(fields, (name) => fieldValue(proxyFields, name) !== undefined)
  return kept.concat(proxyFields, authorization === undefined ? [] : ["Proxy-Authorization", authorization])
}

const proxyFieldsOf = (headers: ConnectionSettings["proxyHeaders"], byHand: string | undefined): Fields => {
  const fields = Object.entries(headers ?? {}).flatMap(([name, value]) => [name, toByteString(reveal(value))])
  if (byHand === undefined) return fields
  return [...withoutFields(fields, (name) => name === "proxy-authorization"), "Proxy-Authorization", byHand]
}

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

const localEndpoint = (bind: ConnectionSettings["bind"]): LocalEndpoint => {
  const { address, port, lastPort }: LocalEndpoint = typeof bind === "string" ? { address: bind } : (bind ?? {})
  if (address !== undefined && isIP(address) === 0) throw new Fault("InvalidRequest", "bind needs an IP address")
  if (port !== undefined && !(Number.isInteger(port) && port >= 0 && port <= 65535)) {
    throw new Fault("InvalidRequest", "bind needs a port from 0 to 65535")
  }
  if (lastPort !== undefined && !(port && Number.isInteger(lastPort) && lastPort >= port && lastPort <= 65535)) {
    throw new Fault("InvalidRequest", "bind needs a lastPort from its port, which cannot be 0, to 65535")
  }
  return { address, port, lastPort }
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
  /** What is learned of a proxy serves every origin behind it. */
  private readonly logins = new BoundedMap<string, ProxyLogin>(64)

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

  private loginFor(proxy: ProxyAddress | undefined, allowsBasic: boolean): ProxyLogin | undefined {
    if (proxy?.credentials === undefined || !isHttpProxy(proxy)) return undefined
    const key = digestOf([proxy, allowsBasic])
    const login = this.logins.get(key) ?? new ProxyLogin(proxy.credentials, allowsBasic)
    this.logins.set(key, login)
    return login
  }

  private build(target: Destination, settings: ConnectionSettings, byHand: string | undefined): Route {
    checkSettings(settings)
    const { allowAddress, lookup, socketFactory, unixSocket, proxyHeaders } = settings
    const tls = settings.tls ?? {}
    const proxy = unixSocket === undefined ? this.proxyFor(target, settings.proxy) : undefined
    if (byHand !== undefined) checkField("Proxy-Authorization", byHand)
    const proxyFields = isHttpProxy(proxy) ? proxyFieldsOf(proxyHeaders, byHand) : []
    const isAuthorized = fieldValue(proxyFields, "proxy-authorization") !== undefined
    const bind = localEndpoint(settings.bind)
    const dnsTimeout = millisOf("dnsTimeout", settings.dnsTimeout, Infinity)
    const noDelay = settings.noDelay ?? true
    const effective = { ...settings, proxy, proxyHeaders: undefined, tls, bind, dnsTimeout, noDelay }
    const shape = [proxyFields, ...CONNECTION_SETTINGS.map((name) => comparable(effective[name]))]
    return {
      key: `${target.origin} ${digestOf(shape)}`,
      proxy,
      proxyFields,
      proxySecrets: proxyHeaderSecrets(proxyHeaders),
      proxyLogin: isAuthorized ? undefined : this.loginFor(proxy, settings.proxyAuth !== "digest"),
      scheme: target.scheme,
      tls,
      bind,
      noDelay,
      allowAddress,
      lookup,
      dnsTimeout,
      socketFactory,
      unixSocket
    }
  }
}
