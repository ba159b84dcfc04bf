import { readFileSync, writeFileSync } from "node:fs"
import { describe, expect } from "@effect/vitest"
import { Effect, Redacted } from "effect"
import { Client, download, type DownloadOptions, Request, Response } from "effect-requests"
import { expectOnly, tempPath } from "../../../support/downloads.js"
import { it } from "../../../support/effect/it.js"
import { fileServer, type FileSite, realWorld, seededBytes, sha256 } from "../../../support/servers/files.js"
import { ftpServer } from "../../../support/servers/ftp.js"

const [content, other] = [seededBytes(5000), seededBytes(5000, 2)]
const dated = { "Last-Modified": "Wed, 01 Jan 2020 00:00:00 GMT" }
const checksum = { algorithm: "sha256", hex: sha256(content) } as const
const cutShort = (request: string | Request.Request, path: string, options?: DownloadOptions) =>
  Effect.flip(download(request, path, { ...options, retries: 0 }))

const redirecting =
  (target: (index: number) => string): FileSite["before"] =>
  ({ url }, response, index) =>
    url === "/file" && !!response.writeHead(302, { Location: target(index) }).end()

describe("with only a date to go by, a download", () => {
  it.scopedLive.each<[string, (url: string, who: string) => Request.Request]>([
    ["a Redacted value", (url, who) => Request.appendQuery(Request.get(url), { id: Redacted.make(who) })],
    ["a signature", (url, who) => Request.get(`${url}?sig=${who}`)],
    ["a token", (url, who) => Request.bearerToken(Request.get(url), who)],
    ["a user", (url, who) => Request.basicAuth(Request.get(url), who, "password")],
    ["a header", (url, who) => Request.setHeader(Request.get(url), "X-Tenant", who)]
  ])("resumes under the same, and restarts under another: %s", ([, as]) =>
    Effect.gen(function* () {
      const { url, site, ranges } = yield* fileServer(content, { headers: dated, cuts: [1000, 2000] })
      const path = yield* tempPath
      yield* cutShort(as(url, "alice"), path)
      yield* cutShort(as(url, "alice"), path)
      expect(ranges()).toEqual([undefined, "bytes=1000-"])
      expect(readFileSync(`${path}.part.json`, "utf8")).not.toMatch(/alice|password/)
      expect(readFileSync(`${path}.part.json`, "utf8")).toMatch(/"fingerprint": "[\da-f]{32}:/)
      site.content = other
      yield* download(as(url, "bobby"), path)
      expectOnly(path, other)
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("restarts when a redirect moves to another query", () =>
    Effect.gen(function* () {
      const before = redirecting((index) => `/get?id=${index === 0 ? 1 : 2}`)
      const { url, site } = yield* fileServer(content, { headers: dated, cuts: [1000], before })
      const path = yield* tempPath
      yield* cutShort(url, path)
      site.content = other
      yield* download(url, path)
      expectOnly(path, other)
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("restarts when the response has no Date", () =>
    Effect.gen(function* () {
      const before: FileSite["before"] = (_, response) => void (response.sendDate = false)
      const { url, site, ranges } = yield* fileServer(content, { headers: dated, cuts: [1000], before })
      const path = yield* tempPath
      yield* cutShort(url, path)
      site.content = other
      yield* download(url, path)
      expectOnly(path, other)
      expect(ranges()).toEqual([undefined, undefined])
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("restarts for another FTP user", () =>
    Effect.gen(function* () {
      let isFirst = true
      const cut = () => (isFirst ? { after: 1000 } : undefined)
      const server = yield* ftpServer({ users: { alice: "a", bob: "b" }, files: { file: content }, cut })
      const path = yield* tempPath
      yield* cutShort(`ftp://alice:a@127.0.0.1:${server.port}/file`, path)
      isFirst = false
      server.files.set("file", other)
      yield* download(`ftp://bob:b@127.0.0.1:${server.port}/file`, path)
      expectOnly(path, other)
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("resumes by a date in an odd form", () =>
    Effect.gen(function* () {
      const headers = { "Last-Modified": "Wed, 1 Jan 2020 01:00:00 +0100" }
      const { url, ranges } = yield* fileServer(content, { headers, cuts: [1000] })
      yield* download(url, yield* tempPath)
      expect(ranges()).toEqual([undefined, "bytes=1000-"])
    }).pipe(Effect.provide(realWorld))
  )
})

describe("with a checksum, a download", () => {
  it.scopedLive.each<[string, Partial<FileSite>]>([
    ["a weak tag", { headers: { ETag: 'W/"one"', ...dated } }],
    ["no validator", { headers: {} }],
    ["a redirect whose path changes", { before: redirecting((index) => `/signed/${index}`) }]
  ])("resumes with %s", ([, site]) =>
    Effect.gen(function* () {
      const { url, requests } = yield* fileServer(content, { ...site, cuts: [1000, 2000, 3000] })
      const path = yield* tempPath
      yield* download(url, path, { checksum, retries: 1 })
      expectOnly(path, content)
      expect(requests.at(-1)?.range).toBe("bytes=3000-")
      expect(requests.at(-1)).not.toHaveProperty("if-range")
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("restarts if the pieces were of two files after all", () =>
    Effect.gen(function* () {
      const { url, site, ranges } = yield* fileServer(other, { headers: { ETag: 'W/"one"' }, cuts: [1000] })
      const path = yield* tempPath
      yield* cutShort(url, path, { checksum })
      site.content = content
      yield* download(url, path, { checksum })
      expectOnly(path, content)
      expect(ranges()).toEqual([undefined, "bytes=1000-", undefined])
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("leaves no unproven piece to a later call that has none", () =>
    Effect.gen(function* () {
      let name = "a"
      const { url, site } = yield* fileServer(content, { cuts: [1000, 2000], before: redirecting(() => `/${name}`) })
      const path = yield* tempPath
      yield* cutShort(url, path)
      ;[name, site.content] = ["b", other]
      yield* cutShort(url, path, { checksum })
      ;[name, site.content] = ["a", content]
      yield* download(url, path)
      expectOnly(path, content)
    }).pipe(Effect.provide(realWorld))
  )
})

it.scopedLive("a client that fails on every status but 2xx still lets a download restart and skip", () =>
  Effect.gen(function* () {
    const client = Client.use(Client.make(), (request, next) => Effect.flatMap(next(request), Response.filterStatusOk))
    const { url, site } = yield* fileServer(content, { cuts: [1000] })
    const path = yield* tempPath
    yield* cutShort(url, path)
    site.content = other.subarray(0, 10)
    yield* download(url, path, { client })
    expectOnly(path, site.content)
    writeFileSync(path, "old")
    site.before = (_, response) => !!response.writeHead(304).end()
    expect(yield* download(url, path, { client, skipUnchanged: true })).toMatchObject({ skipped: true })
  }).pipe(Effect.provide(realWorld))
)
