import { mkdirSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { Effect, type Scope } from "effect"
import { tempDirectory } from "../../support/files.js"
import { certificates } from "../../support/servers/certificates.js"
import { freePort } from "../../support/servers/http.js"
import { serverProcess } from "./processes.js"

export interface Http2Server {
  /** The directory that it serves. A PUT to `/echo` gives its body back. */
  readonly root: string
  readonly url: string
}

type Started = Effect.Effect<Http2Server, never, Scope.Scope>

const layOut = Effect.gen(function* () {
  const directory = yield* tempDirectory
  const { server } = yield* certificates
  const [root, pem] = [join(directory, "www"), join(directory, "server.pem")]
  mkdirSync(root)
  writeFileSync(pem, `${server.cert}\n${server.key}`)
  return { directory, root, pem, port: yield* freePort }
})

export const startNghttpd = (scheme: "http" | "https", ...flags: ReadonlyArray<string>): Started =>
  Effect.gen(function* () {
    const { root, pem, port } = yield* layOut
    const listening = scheme === "http" ? ["--no-tls", String(port)] : [String(port), pem, pem]
    yield* serverProcess("nghttpd", ["-a", "127.0.0.1", "-d", root, "--echo-upload", ...flags, ...listening], port)
    return { root, url: `${scheme}://127.0.0.1:${port}` }
  })

/** `echo` is the URL of a server that gives a body back. */
export const startCaddy = (scheme: "http" | "https", echo: string): Started =>
  Effect.gen(function* () {
    const { directory, root, pem, port } = yield* layOut
    const url = `${scheme}://127.0.0.1:${port}`
    const config = `{
      admin off
      auto_https off
      ocsp_stapling off
      servers {
        protocols h1 ${scheme === "http" ? "h2c" : "h2"}
      }
    }
    ${url} {
      bind 127.0.0.1
      ${scheme === "https" ? `tls ${pem} ${pem}` : ""}
      root * ${root}
      reverse_proxy /echo ${echo}
      file_server
    }`
    writeFileSync(join(directory, "Caddyfile"), config)
    // It keeps its state under these.
    const home = ["HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME"].map((name) => `${name}=${directory}`)
    yield* serverProcess("env", [...home, "caddy", "run", "--config", join(directory, "Caddyfile")], port)
    return { root, url }
  })
