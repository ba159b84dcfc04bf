import { chmodSync, mkdirSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { Effect, type Scope } from "effect"
import { certificates } from "../../support/servers/certificates.js"
import { tempDirectory } from "../../support/files.js"
import { freePort } from "../../support/servers/http.js"
import { serverProcess } from "./processes.js"

export interface Nginx {
  /** The directory that it serves. */
  readonly root: string
  readonly http: string
  /** HTTP/1.1 and, by ALPN, HTTP/2. */
  readonly https: string
  /** HTTP/2 in the clear. */
  readonly h2c: string
  /** HTTP/1.1 only, and it demands a client certificate. */
  readonly mutual: string
  /** The path of the authority's certificate. */
  readonly ca: string
}

/** `directives` go into every server block. */
export const startNginx = (directives = ""): Effect.Effect<Nginx, never, Scope.Scope> =>
  Effect.gen(function* () {
    const directory = yield* tempDirectory
    const root = join(directory, "www")
    // When started by root, its worker runs as another user.
    chmodSync(directory, 0o755)
    mkdirSync(root)
    const { ca, server } = yield* certificates
    const ports = new Set<number>()
    while (ports.size < 4) ports.add(yield* freePort)
    const [http, https, h2c, mutual] = [...ports] as [number, number, number, number]
    const config = `
      daemon off; worker_processes 1; pid nginx.pid; error_log stderr;
      events { worker_connections 4096; }
      http {
        access_log off; sendfile on; tcp_nopush on; keepalive_requests 100000000; client_max_body_size 0;
        ${["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((kind) => `${kind}_temp_path ${kind};`).join(" ")}
        types { application/json json; text/plain txt; } default_type application/octet-stream;
        root ${root};
        ssl_certificate server.pem; ssl_certificate_key server.pem; ssl_protocols TLSv1.2 TLSv1.3;
        server { listen 127.0.0.1:${http}; listen 127.0.0.1:${https} ssl http2; listen 127.0.0.1:${h2c} http2; ${directives} }
        server { listen 127.0.0.1:${mutual} ssl; ssl_client_certificate ca.pem; ssl_verify_client on; ${directives} }
      }`
    const files = { "nginx.conf": config, "ca.pem": ca, "server.pem": `${server.cert}\n${server.key}` }
    for (const [name, content] of Object.entries(files)) writeFileSync(join(directory, name), content)
    yield* serverProcess("nginx", ["-e", "stderr", "-p", directory, "-c", "nginx.conf"], mutual)
    return {
      root,
      http: `http://127.0.0.1:${http}`,
      https: `https://127.0.0.1:${https}`,
      h2c: `http://127.0.0.1:${h2c}`,
      mutual: `https://127.0.0.1:${mutual}`,
      ca: join(directory, "ca.pem")
    }
  })
