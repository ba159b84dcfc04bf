import { chmodSync, readFileSync, utimesSync, writeFileSync } from "node:fs"
import { connect, type Socket } from "node:net"
import { join } from "node:path"
import { describe, expect } from "@effect/vitest"
import { Effect, type Scope } from "effect"
import { Client, download, type TransferProgress, upload } from "effect-requests"
import { expectOnly, tempPath } from "../support/downloads.js"
import { tapSync } from "../support/effect/runtime.js"
import { it } from "../support/effect/it.js"
import { realWorld, seededBytes, seededOffsets, sha256 } from "../support/servers/files.js"
import { startNginx } from "./support/nginx.js"
import { startPyftpdlib } from "./support/pyftpdlib.js"
import { startVsftpd } from "./support/vsftpd.js"

interface Place {
  readonly root: string
  readonly defaults: Client.Defaults
}

// Larger than the kernel's buffers, so that a cut finds the server still sending.
const SIZE = 48_000_000
const content = seededBytes(SIZE)

const nginx = (kind: "http" | "https", httpVersion: "1.1" | "2") =>
  Effect.map(startNginx("dav_methods PUT;"), (server): Place => {
    chmodSync(server.root, 0o777)
    return { root: server.root, defaults: { baseUrl: server[kind], tls: { ca: server.ca }, httpVersion } }
  })

const vsftpd = (tls?: "explicit" | "implicit") =>
  Effect.map(startVsftpd({ tls }), ({ root, url, ca }): Place => {
    return { root, defaults: { baseUrl: url, ...(tls && { tls: { ca } }), ftp: { explicitTls: tls === "explicit" } } }
  })

const pyftpdlib = Effect.map(startPyftpdlib(), ({ root, url, user, password }): Place => {
  return { root, defaults: { baseUrl: url, auth: { type: "basic", user, password } } }
})

describe.each<[string, Effect.Effect<Place, never, Scope.Scope>]>([
  ["nginx", nginx("http", "1.1")],
  ["nginx over HTTP/2", nginx("https", "2")],
  ["vsftpd", vsftpd()],
  ["vsftpd with explicit TLS", vsftpd("explicit")],
  ["pyftpdlib", pyftpdlib]
])("files on %s", (_, start) => {
  it.scopedLive("go up, come down through cuts, and are skipped until they change", () =>
    Effect.gen(function* () {
      const { root, defaults } = yield* start
      const sockets: Array<Socket> = []
      const ranges: Array<string> = []
      const socketFactory = ({ port }: { port: number }) => sockets[sockets.push(connect(port, "127.0.0.1")) - 1]
      const client = Client.use(Client.make({ ...defaults, socketFactory }), (request, next) =>
        tapSync(next(request), ({ headers }) => ranges.push(...headers.getAll("content-range")))
      )
      const source = yield* tapSync(tempPath, (path) => writeFileSync(path, content))
      yield* upload(source, "file", { client })
      expect(sha256(readFileSync(join(root, "file")))).toBe(sha256(content))

      const cuts = seededOffsets(SIZE / 2, 3, 9)
      const onProgress = ({ bytes }: TransferProgress) =>
        Effect.sync(() => bytes >= (cuts[0] ?? Infinity) && cuts.shift() && sockets.at(-1)?.destroy())
      const path = yield* tempPath
      const options = { client, onProgress, skipUnchanged: true }
      yield* download("file", path, { ...options, checksum: { algorithm: "sha256", hex: sha256(content) } })
      expectOnly(path, content)
      expect(ranges).not.toEqual([])
      expect((yield* download("file", path, options)).skipped).toBe(true)

      const later = new Date(Date.now() + 5000)
      writeFileSync(join(root, "file"), "changed")
      utimesSync(join(root, "file"), later, later)
      expect((yield* download("file", path, options)).skipped).toBe(false)
      expectOnly(path, Buffer.from("changed"))
    }).pipe(Effect.provide(realWorld))
  )
})
