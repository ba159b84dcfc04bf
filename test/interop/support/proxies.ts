import { chmodSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { Effect, type Scope } from "effect"
import { tempDirectory } from "../../support/files.js"
import { withCredentials } from "../../support/servers/proxies.js"
import { freePort } from "../../support/servers/http.js"
import { serverProcess, unprivileged } from "./processes.js"

export interface RealProxy {
  /** With the credentials that it demands. */
  readonly url: string
  readonly urlWithoutCredentials: string
}

const USER = "proxyuser"
const PASSWORD = "proxy-password"

const addressed = (url: string): RealProxy => ({
  url: withCredentials(url, `${USER}:${PASSWORD}`),
  urlWithoutCredentials: url
})

/** An HTTP proxy that tunnels to any port, and names itself in a Via header when it forwards. */
export const startTinyproxy: Effect.Effect<RealProxy, never, Scope.Scope> = Effect.gen(function* () {
  const path = join(yield* tempDirectory, "tinyproxy.conf")
  const port = yield* freePort
  const lines = [`Port ${port}`, "Listen 127.0.0.1", "Allow 127.0.0.1", "Timeout 60", `BasicAuth ${USER} ${PASSWORD}`]
  writeFileSync(path, `${lines.join("\n")}\n`)
  yield* serverProcess("tinyproxy", ["-d", "-c", path], port)
  return addressed(`http://127.0.0.1:${port}`)
})

/** A SOCKS5 proxy. Its URLs have the scheme socks5h. */
export const startMicrosocks: Effect.Effect<RealProxy, never, Scope.Scope> = Effect.gen(function* () {
  const port = yield* freePort
  yield* serverProcess("microsocks", ["-i", "127.0.0.1", "-p", String(port), "-u", USER, "-P", PASSWORD], port)
  return addressed(`socks5h://127.0.0.1:${port}`)
})

/** An HTTP proxy that takes Digest only, and serves only requests with the header `X-Tenant: blue`. */
export const startSquid: Effect.Effect<RealProxy, never, Scope.Scope> = Effect.gen(function* () {
  const directory = yield* tempDirectory
  const [path, passwords] = [join(directory, "squid.conf"), join(directory, "passwords")]
  const port = yield* freePort
  const lines = [
    `http_port 127.0.0.1:${port}`,
    `auth_param digest program /usr/lib/squid/digest_file_auth ${passwords}`,
    "auth_param digest realm proxy",
    "acl known proxy_auth REQUIRED",
    "acl blue req_header X-Tenant ^blue$",
    "acl loopback dst -n 127.0.0.1",
    "http_access deny !known",
    "http_access allow blue loopback",
    "http_access deny all",
    "visible_hostname squid.test",
    "dns_nameservers 127.0.0.1",
    "cache deny all",
    "cache_mem 0",
    "pinger_enable off",
    "pid_filename none",
    "access_log none",
    "cache_log /dev/null",
    "shutdown_lifetime 0 seconds"
  ]
  chmodSync(directory, 0o755)
  writeFileSync(passwords, `${USER}:${PASSWORD}\n`)
  writeFileSync(path, `${lines.join("\n")}\n`)
  yield* serverProcess("squid", ["-N", "-d", "1", "-n", `test${port}`, "-f", path], port, unprivileged)
  return addressed(`http://127.0.0.1:${port}`)
})

/** The URL of Dante, which speaks SOCKS4 but not 4a. */
export const startDante: Effect.Effect<string, never, Scope.Scope> = Effect.gen(function* () {
  const directory = yield* tempDirectory
  const path = join(directory, "danted.conf")
  const port = yield* freePort
  const lines = [
    "logoutput: stderr",
    `internal: 127.0.0.1 port = ${port}`,
    "external: 127.0.0.1",
    "clientmethod: none",
    "socksmethod: none",
    "client pass { from: 127.0.0.1/32 to: 127.0.0.1/32 }",
    "socks pass { from: 127.0.0.1/32 to: 127.0.0.1/32 }"
  ]
  writeFileSync(path, `${lines.join("\n")}\n`)
  yield* serverProcess("danted", ["-f", path, "-p", join(directory, "pid")], port)
  return `socks4://127.0.0.1:${port}`
})

/** The URL of Twisted's SOCKS4a proxy. */
export const startTwistedSocks: Effect.Effect<string, never, Scope.Scope> = Effect.gen(function* () {
  const port = yield* freePort
  const script = [
    "from twisted.internet import reactor",
    "from twisted.protocols.socks import SOCKSv4Factory",
    `reactor.listenTCP(${port}, SOCKSv4Factory(None), interface="127.0.0.1")`,
    "reactor.run()"
  ]
  yield* serverProcess("/usr/bin/python3", ["-c", script.join("\n")], port)
  return `socks4a://127.0.0.1:${port}`
})
