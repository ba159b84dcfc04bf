import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { Effect, type Scope } from "effect"
import { tempDirectory } from "../../support/files.js"
import { withCredentials } from "../../support/servers/proxies.js"
import { freePort } from "../../support/servers/http.js"
import { serverProcess } from "./processes.js"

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
