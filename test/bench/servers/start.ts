import { truncateSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { gzipSync } from "node:zlib"
import { Effect, type Scope } from "effect"
import { type Nginx, startNginx } from "../../interop/support/nginx.js"
import { startVsftpd } from "../../interop/support/vsftpd.js"
import { certificates } from "../../support/servers/certificates.js"
import { GIB, MIB } from "../job.js"
import { startScript, stopScript } from "../rounds.js"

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
export const EVENTS = 100_000
/** What is moved over the long link. */
export const DELAYED_LENGTH = 128 * MIB

export interface Servers extends Nginx {
  /** These count an upload, over HTTP/1.1 and over HTTP/2. */
  readonly sink: string
  readonly http2Sink: string
  readonly ftp: string
  /** `https` and `http2Sink`, a round trip of 100 ms away. */
  readonly farHttps: string
  readonly farSink: string
  /** 200 origins that lead to `https`, a round trip of 50 ms away. */
  readonly origins: ReadonlyArray<string>
}

const DIRECTIVES = `
  open_file_cache max=16; sendfile off; keepalive_timeout 120 120;
  location ~ ^/\\d+g$ { sendfile on; }
  location = /post { default_type application/json; return 200 '${POST_REPLY}'; }
  location = /gzip { default_type application/json; add_header Content-Encoding gzip; }
  location = /events { default_type text/event-stream; }
  location = /login { add_header Set-Cookie "session=0123456789abcdef"; add_header Set-Cookie "theme=dark; Max-Age=86400"; return 204; }`

/** As a language model streams its answer. */
const eventOf = (index: number): string =>
  `event: delta\ndata: ${JSON.stringify({ index, delta: { type: "text", text: `word ${index * 7919}` } })}\n\n`

const writeFiles = (root: string): void => {
  const events = Array.from({ length: EVENTS }, (_, index) => eventOf(index)).join("")
  const files = { "1k": "x".repeat(1024), "64k": "x".repeat(64 * 1024), gzip: gzipSync(DOCUMENT), events }
  for (const [name, content] of Object.entries(files)) writeFileSync(join(root, name), content)
  // Sparse, so that they take no disk.
  for (const [name, length] of Object.entries({ delayed: DELAYED_LENGTH, "1g": GIB, "10g": 10 * GIB })) {
    writeFileSync(join(root, name), "")
    truncateSync(join(root, name), length)
  }
}

/** Starts a script of this folder, which answers with its ports. */
const portsOf = (script: string, ...args: Array<string>): Effect.Effect<Array<number>, never, Scope.Scope> =>
  Effect.map(
    Effect.acquireRelease(
      Effect.promise(() => startScript<Array<number>>(`./servers/${script}`, args)),
      ([child]) => Effect.promise(() => stopScript(child))
    ),
    ([, ports]) => ports
  )

const relayed = (url: string, roundTrip: number, count: number): Effect.Effect<Array<string>, never, Scope.Scope> =>
  Effect.map(portsOf("relay.js", new URL(url).port, String(roundTrip), String(count)), (ports) =>
    ports.map((port) => `https://127.0.0.1:${port}`)
  )

export const startServers: Effect.Effect<Servers, never, Scope.Scope> = Effect.gen(function* () {
  const nginx = yield* startNginx(DIRECTIVES)
  const vsftpd = yield* startVsftpd()
  writeFiles(nginx.root)
  writeFiles(vsftpd.root)
  const [plain, secure] = yield* portsOf("sink.js", JSON.stringify((yield* certificates).server))
  const http2Sink = `https://127.0.0.1:${secure}`
  const [farHttps = ""] = yield* relayed(nginx.https, 100, 1)
  const [farSink = ""] = yield* relayed(http2Sink, 100, 1)
  const origins = yield* relayed(nginx.https, 50, 200)
  return { ...nginx, sink: `http://127.0.0.1:${plain}`, http2Sink, ftp: vsftpd.url, farHttps, farSink, origins }
})
