// Proxy URLs as people write them: the scheme may be missing, and a password may hold a lone `%`, `/`, `#` or `@`.
import { Fault, quote } from "../fault.js"
import { parseAuthority, percentDecode, splitAt } from "./url.js"

export interface ProxyAddress {
  readonly scheme: "http" | "https" | "socks5" | "socks5h"
  readonly host: string
  readonly port: number
  readonly credentials: { readonly user: string; readonly password: string } | undefined
}

const DEFAULT_PORTS = { http: 80, https: 443, socks5: 1080, socks5h: 1080 }

/** `http:/proxy`, `http//proxy` and `http://http://proxy`. Read literally, the scheme would be the host or the user. */
const MISTYPED_SCHEME = /^(?:(?:https?|socks5h?):?[/\\]+[^/\\]|\w+(?::\/|\/\/)\/*[^/@][^@]*$)/i

const noHost = (): Fault =>
  new Fault("InvalidRequest", "the proxy URL has no valid host and port; write it as http://host:port")

/** Throws a Fault that quotes no credentials. */
export const parseProxyUrl = (url: string): ProxyAddress => {
  const [, written = "http", rest = ""] = /^(?:([a-z][a-z\d+.-]*):\/\/)?(.*)/is.exec(url.trim()) ?? []
  const [, userinfo, authority = ""] = /^(?:(.*)@)?([^/?#]*)/s.exec(rest) ?? []
  const name = written.toLowerCase()
  if (!Object.hasOwn(DEFAULT_PORTS, name)) {
    throw new Fault("InvalidRequest", `the proxy scheme ${quote(name)} is not http, https, socks5 or socks5h`)
  }
  if (MISTYPED_SCHEME.test(rest)) throw noHost()
  const scheme = name as ProxyAddress["scheme"]
  const [user, password] = splitAt(userinfo ?? "", ":")
  const credentials = userinfo ? { user: percentDecode(user), password: percentDecode(password.slice(1)) } : undefined
  try {
    const { host, port = DEFAULT_PORTS[scheme] } = parseAuthority(authority)
    return { scheme, host, port, credentials }
  } catch {
    throw noHost()
  }
}
