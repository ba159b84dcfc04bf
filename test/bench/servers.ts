import { truncateSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { gzipSync } from "node:zlib"
import { Effect, type Scope } from "effect"
import { type Nginx, startNginx } from "../interop/support/nginx.js"
import { startVsftpd } from "../interop/support/vsftpd.js"
import { MIB } from "./job.js"
import { startScript, stopScript } from "./rounds.js"

export const GIB = 1024 * MIB

/** About 8 KiB, and about 1 KiB when gzipped. */
export const DOCUMENT: string = JSON.stringify(
  Array.from({ length: 100 }, (_, id) => ({
    id,
    name: `item ${id * 7919}`,
    active: id % 3 === 0,
    tags: ["alpha", "beta"],
    score: id / 8
  }))
)

export const POST_REPLY = '{"ok":true}'

export interface Servers extends Nginx {
  readonly sink: string
  readonly ftp: string
}

const DIRECTIVES = `
  open_file_cache max=16; sendfile off; keepalive_timeout 120 120;
  location ~ ^/\\d+g$ { sendfile on; }
  location = /post { default_type application/json; return 200 '${POST_REPLY}'; }
  location = /gzip { default_type application/json; add_header Content-Encoding gzip; }
  location = /login { add_header Set-Cookie "session=0123456789abcdef"; add_header Set-Cookie "theme=dark; Max-Age=86400"; return 204; }`

const writeFiles = (root: string): void => {
  const small = { "1k": "x".repeat(1024), "64k": "x".repeat(64 * 1024), gzip: gzipSync(DOCUMENT), "1g": "", "10g": "" }
  for (const [name, content] of Object.entries(small)) writeFileSync(join(root, name), content)
  // Sparse, so that they take no disk.
  truncateSync(join(root, "1g"), GIB)
  truncateSync(join(root, "10g"), 10 * GIB)
}

export const startServers: Effect.Effect<Servers, never, Scope.Scope> = Effect.gen(function* () {
  const nginx = yield* startNginx(DIRECTIVES)
  const vsftpd = yield* startVsftpd()
  writeFiles(nginx.root)
  writeFiles(vsftpd.root)
  const [, sinkPort] = yield* Effect.acquireRelease(
    Effect.promise(() => startScript<number>("./sink.js", [])),
    ([child]) => Effect.promise(() => stopScript(child))
  )
  return { ...nginx, sink: `http://127.0.0.1:${sinkPort}`, ftp: vsftpd.url }
})
