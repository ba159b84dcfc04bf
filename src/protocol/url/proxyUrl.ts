// Proxy URLs as people write them: the scheme may be missing, and a password may hold a lone `%`, `/`, `#` or `@`.
import { Fault, quote } from "../fault.js"
import { parseAuthority, percentDecode, splitAt } from "./url.js"

export interface ProxyCredentials {
  readonly user: string
  readonly password: string
}

export interface ProxyAddress {
  readonly scheme: "http" | "https" | "socks4" | "socks4a" | "socks5" | "socks5h"
  readonly host: string
  readonly port: number
  readonly credentials: ProxyCredentials | undefined
}

const DEFAULT_PORTS = { http: 80, https: 443, socks4: 1080, socks4a: 1080, socks5: 1080, socks5h: 1080 }

/** Whether the proxy is given host names. The others are given addresses. */
export const resolvesNames = ({ scheme }: ProxyAddress): boolean => scheme !== "socks4" && scheme !== "socks5"

/** `http:/proxy`, `http//proxy` and `http://http://proxy`. Read literally, the scheme would be the host or the user. */
const MISTYPED_SCHEME = /^(?:(?:https?|socks4a?|socks5h?):?[/\\]+[^/\\]|\w+(?::\/|\/\/)\/*[^/@][^@]*$)/i

const noHost = (): Fault =>
  new Fault("InvalidRequest", "the proxy URL has no valid host and port; write it as http://host:port")

/** Throws a Fault that quotes no credentials. */
export const parseProxyUrl = (url: string): ProxyAddress => {
  const [, written = "http", rest = ""] = /^(?:([a-z][a-z\d+.-]*):\/\/)?(.*)/is.exec(url.trim()) ?? []
  const [, userinfo, authority = ""] = /^(?:(.*)@)?([^/?#]*)/s.exec(rest) ?? []
  const name = written.toLowerCase()
  if (!Object.hasOwn(DEFAULT_PORTS, name)) {
    throw new Fault(
      "InvalidRequest",
      `the proxy scheme ${quote(name)} is not http, https, socks4, socks4a, socks5 or socks5h`
    )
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
