import { existsSync, readFileSync } from "node:fs"
import { brotliCompressSync, gzipSync } from "node:zlib"
import { describe, expect } from "@effect/vitest"
import { Effect } from "effect"
import { download, Request } from "effect-requests"
import { expectOnly, tempPath } from "../../../support/downloads.js"
import { it } from "../../../support/effect/it.js"
import { fileServer, realWorld, seededBytes, sha256 } from "../../../support/servers/files.js"

const tar = seededBytes(20_000)
const archive = gzipSync(tar)
const coded = { ETag: '"one"', "Content-Encoding": "gzip" }

describe("a download with a Content-Encoding", () => {
  it.scopedLive.each<{ url?: string; path?: string; type?: string }>([
    { url: ".tar.gz" },
    { url: ".TGZ?sig=1" },
    { path: ".gz" },
    { type: "application/gzip" },
    { type: "application/x-gzip; charset=binary" }
  ])("keeps and resumes a file that is gzip by %j", ({ url = "", path: suffix = "", type = "application/x-tar" }) =>
    Effect.gen(function* () {
      const server = yield* fileServer(archive, { headers: { ...coded, "Content-Type": type }, cuts: [1000] })
      const path = (yield* tempPath) + suffix
      const result = yield* download(server.url + url, path, {
        checksum: { algorithm: "sha256", hex: sha256(archive) }
      })
      expect([result.size, sha256(readFileSync(path))]).toEqual([archive.length, sha256(archive)])
      expect(server.ranges()).toEqual([undefined, "bytes=1000-"])
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("keeps a file that is gzip by the URL that a redirect leads to", () =>
    Effect.gen(function* () {
      const { url } = yield* fileServer(archive, {
        headers: coded,
        before: ({ url }, response) => url === "/file" && !!response.writeHead(302, { Location: "/a.tar.gz" }).end()
      })
      const path = yield* tempPath
      yield* download(url, path)
      expectOnly(path, archive)
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive.each<[string, Buffer]>([
    ["gzip", gzipSync(archive)],
    ["br", brotliCompressSync(archive)],
    ["gzip, br", brotliCompressSync(archive)],
    ["gzip, gzip", gzipSync(archive)]
  ])("undoes %s that was put around a gzip file", ([coding, body]) =>
    Effect.gen(function* () {
      const { url } = yield* fileServer(body, { headers: { ...coded, "Content-Encoding": coding }, cuts: [1000] })
      const path = yield* tempPath
      yield* download(`${url}.gz`, path)
      expectOnly(path, archive)
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("decodes any other file, and a gzip file under decompress(true)", () =>
    Effect.gen(function* () {
      const { url } = yield* fileServer(archive, { headers: coded })
      const path = yield* tempPath
      for (const source of [`${url}.gz.txt?a=b.gz`, Request.decompress(Request.get(`${url}.gz`), true)]) {
        expect((yield* download(source, path)).response.contentLength).toBeUndefined()
        expectOnly(path, tar)
      }
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("resumes under decompress(false), but not for a call that decodes", () =>
    Effect.gen(function* () {
      const { url, site, ranges } = yield* fileServer(archive, { headers: coded, cuts: [1000] })
      const [raw, path] = [Request.decompress(Request.get(url), false), yield* tempPath]
      yield* download(raw, path)
      expectOnly(path, archive)
      expect(ranges()).toEqual([undefined, "bytes=1000-"])
      site.cuts = [1000]
      yield* Effect.flip(download(raw, path, { retries: 0 }))
      yield* download(url, path)
      expectOnly(path, tar)
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("restarts if the rest comes in another coding", () =>
    Effect.gen(function* () {
      const { url, site } = yield* fileServer(archive, { headers: coded, cuts: [1000] })
      const [raw, path] = [Request.decompress(Request.get(url), false), yield* tempPath]
      yield* Effect.flip(download(raw, path, { retries: 0 }))
      Object.assign(site, { headers: { ETag: coded.ETag }, content: seededBytes(archive.length, 2) })
      yield* download(raw, path)
      expectOnly(path, site.content)
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("decodes the body of a refusal", () =>
    Effect.gen(function* () {
      const { url } = yield* fileServer(tar, {
        before: (_, response) => !!response.writeHead(403, coded).end(gzipSync("no"))
      })
      const error = yield* Effect.flip(download(`${url}.gz`, yield* tempPath))
      expect(error._tag === "StatusError" && Buffer.from(error.response.body).toString()).toBe("no")
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("notices that a gzip file of no stated length was cut", () =>
    Effect.gen(function* () {
      const head = Buffer.from("HTTP/1.0 200 OK\r\nContent-Encoding: gzip\r\n\r\n")
      let body = archive.subarray(0, 9000)
      const { url } = yield* fileServer(tar, { before: ({ socket }) => !!socket.end(Buffer.concat([head, body])) })
      const path = yield* tempPath
      expect(yield* Effect.flip(download(`${url}.gz`, path, { retries: 0 }))).toMatchObject({ _tag: "RequestError" })
      expect(existsSync(path)).toBe(false)
      body = archive
      yield* download(`${url}.gz`, path)
      expectOnly(path, archive)
    }).pipe(Effect.provide(realWorld))
  )
})
