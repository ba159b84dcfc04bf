import { appendFileSync, existsSync, writeFileSync } from "node:fs"
import { gzipSync } from "node:zlib"
import { describe, expect } from "@effect/vitest"
import { Effect } from "effect"
import { download, Request } from "effect-requests"
import { expectOnly, namesBeside, tempPath } from "../../../support/downloads.js"
import { it } from "../../../support/effect/it.js"
import {
  fileServer,
  type FileSite,
  realWorld,
  seededBytes,
  seededOffsets,
  sha256
} from "../../../support/servers/files.js"

const SIZE = 300_000
const content = seededBytes(SIZE)
const changed = seededBytes(SIZE, 2)
const LONG_AGO = "Wed, 01 Jan 2020 00:00:00 GMT"

/** Leaves the first 1000 bytes as a partial file. */
const interrupted = (site: Partial<FileSite> = {}) =>
  Effect.gen(function* () {
    const server = yield* fileServer(content, { ...site, cuts: [1000] })
    const path = yield* tempPath
    expect(yield* Effect.flip(download(server.url, path, { retries: 0 }))).toMatchObject({ reason: "Truncated" })
    return { ...server, path }
  })

describe("a broken download", () => {
  it.scopedLive.each([1, 2, 3, 4, 5])("resumes from cuts at the offsets of seed %i", (seed) =>
    Effect.gen(function* () {
      const cuts = seededOffsets(SIZE, 12, seed)
      const server = yield* fileServer(content, { cuts: [...cuts] })
      const path = yield* tempPath
      expect(yield* download(server.url, path)).toMatchObject({ size: SIZE, skipped: false })
      expectOnly(path, content)
      expect(server.ranges()).toEqual([undefined, ...cuts.map((cut) => `bytes=${cut}-`)])
      expect(server.requests[1]).toMatchObject({ "if-range": '"one"', "accept-encoding": "identity" })
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("resumes after a stall", () =>
    Effect.gen(function* () {
      const server = yield* fileServer(content, { cuts: [1000], stalls: true })
      const path = yield* tempPath
      yield* download(Request.timeout(Request.get(server.url), { body: "300 millis" }), path)
      expectOnly(path, content)
      expect(server.requests[1]?.range).toBe("bytes=1000-")
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("resumes by date where there is no tag", () =>
    Effect.gen(function* () {
      const { url, path, requests } = yield* interrupted({ headers: { "Last-Modified": LONG_AGO } })
      yield* download(url, path)
      expectOnly(path, content)
      expect(requests[1]).toMatchObject({ range: "bytes=1000-", "if-range": LONG_AGO })
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive.each<[string, Record<string, string>]>([
    ["no validator", {}],
    ["a weak tag", { ETag: 'W/"one"', "Last-Modified": LONG_AGO }],
    ["a date from the second of the response", { "Last-Modified": LONG_AGO, Date: LONG_AGO }],
    ["a date that is none", { "Last-Modified": "never" }]
  ])("starts again with %s, and keeps no partial file", ([, headers]) =>
    Effect.gen(function* () {
      const { url, path, site, ranges } = yield* interrupted({ headers, ranges: "blind" })
      expect(namesBeside(path)).toEqual([])
      Object.assign(site, { content: changed, cuts: [500] })
      yield* download(url, path)
      expectOnly(path, changed)
      expect(ranges()).toEqual([undefined, undefined, undefined])
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive.each<[string, Partial<FileSite>]>([
    ["the file changed", { content: changed, headers: { ETag: '"two"' } }],
    ["the server ignores the range", { content: changed, ranges: "ignored" }],
    ["the server ignores If-Range", { content: changed, headers: { ETag: '"two"' }, ranges: "blind" }],
    ["the 206 has lost its tag", { content: changed, headers: {}, ranges: "blind" }],
    ["the size changed under the same tag", { content: changed.subarray(0, 5000) }],
    ["the answer is 416", { content: changed.subarray(0, 10) }]
  ])("starts again if %s", ([, change]) =>
    Effect.gen(function* () {
      const { url, path, site, ranges } = yield* interrupted()
      Object.assign(site, change)
      yield* download(url, path, { retries: 0 })
      expectOnly(path, site.content)
      expect(ranges()[1]).toBe("bytes=1000-")
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive.each<Record<string, string>>([
    { "Content-Range": `bytes 999-${SIZE - 1}/${SIZE}` },
    { "Content-Range": `bytes 1001-${SIZE - 1}/${SIZE}` },
    { "Content-Range": `bytes 1000-${SIZE}/*` },
    { "Content-Range": `bytes 1000-${SIZE - 1}/${SIZE}`, "Content-Encoding": "gzip" },
    { "Content-Range": "nonsense" },
    {}
  ])("starts again after a 206 with %j", (headers) =>
    Effect.gen(function* () {
      const { url, path, ranges } = yield* interrupted({
        before: ({ headers: { range } }, response) =>
          !!range && !!response.writeHead(206, { ETag: '"one"', ...headers }).end(changed.subarray(1000))
      })
      yield* download(url, path, { retries: 0 })
      expectOnly(path, content)
      expect(ranges()).toEqual([undefined, "bytes=1000-", undefined])
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive.each([
    [-1, "Truncated"],
    [1, "Protocol"]
  ] as const)("fails on a 206 whose body is off its range by %j", ([extra, reason]) =>
    Effect.gen(function* () {
      const headers = { ETag: '"one"', "Content-Range": `bytes 1000-${SIZE - 1}/${SIZE}` }
      const { url, path } = yield* interrupted({
        before: ({ headers: { range } }, response) =>
          !!range && !!response.writeHead(206, headers).end(Buffer.alloc(SIZE - 1000 + extra))
      })
      expect(yield* Effect.flip(download(url, path, { retries: 0 }))).toMatchObject({ reason })
      expect(existsSync(path)).toBe(false)
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("keeps asking a server that gives a little at a time", () =>
    Effect.gen(function* () {
      const { url, path, ranges } = yield* interrupted({
        before: ({ headers: { range } }, response) => {
          if (range === undefined) return false
          const start = Number(/\d+/.exec(range)?.[0])
          const end = Math.min(start + 100_000, SIZE)
          response.writeHead(206, { ETag: '"one"', "Content-Range": `bytes ${start}-${end - 1}/${SIZE}` })
          return !!response.end(content.subarray(start, end))
        }
      })
      yield* download(url, path, { retries: 0 })
      expectOnly(path, content)
      expect(ranges().slice(1)).toEqual(["bytes=1000-", "bytes=101000-", "bytes=201000-"])
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("starts a content-coded body again, and saves it decoded", () =>
    Effect.gen(function* () {
      const headers = { ETag: '"one"', "Content-Encoding": "gzip" }
      const server = yield* fileServer(gzipSync(content), { headers, cuts: [200_000] })
      const path = yield* tempPath
      yield* download(server.url, path)
      expectOnly(path, content)
      expect(server.ranges()).toEqual([undefined, undefined])
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive.each([
    [0, `bytes=${SIZE - 1}-`],
    [1, undefined]
  ] as const)("handles a partial file that is whole or too long: %j", ([extra, range]) =>
    Effect.gen(function* () {
      const { url, path, ranges } = yield* interrupted()
      appendFileSync(`${path}.part`, Buffer.concat([content.subarray(1000), Buffer.alloc(extra)]))
      yield* download(url, path)
      expectOnly(path, content)
      expect(ranges()).toEqual([undefined, range])
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("does not resume another URL's partial file", () =>
    Effect.gen(function* () {
      const { url, path, site, ranges } = yield* interrupted()
      site.content = changed
      yield* download(`${url}?id=2`, path)
      expectOnly(path, changed)
      expect(ranges()).toEqual([undefined, undefined])
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("resumes through a signed redirect, but not when it leads to another file", () =>
    Effect.gen(function* () {
      let name = "a"
      const redirect: FileSite["before"] = ({ url }, response, index) =>
        url === "/file" && !!response.writeHead(302, { Location: `/${name}?signed=${index}` }).end()
      const same = yield* interrupted({ before: redirect })
      yield* download(same.url, same.path)
      expectOnly(same.path, content)
      expect(same.ranges().at(-1)).toBe("bytes=1000-")

      const moved = yield* interrupted({ before: redirect })
      name = "b"
      moved.site.content = changed
      yield* download(moved.url, moved.path)
      expectOnly(moved.path, changed)
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("starts again once if a resumed file fails its checksum", () =>
    Effect.gen(function* () {
      const { url, path, ranges } = yield* interrupted()
      writeFileSync(`${path}.part`, Buffer.alloc(1000))
      yield* download(url, path, { checksum: { algorithm: "sha256", hex: sha256(content) } })
      expectOnly(path, content)
      expect(ranges()).toEqual([undefined, "bytes=1000-", undefined])
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive.each(["honoured", "ignored"] as const)("gives up when it makes no progress, with ranges %s", (ranges) =>
    Effect.gen(function* () {
      const server = yield* fileServer(content, { ranges, cuts: Array.from({ length: 20 }, () => 1000) })
      const error = yield* Effect.flip(download(server.url, yield* tempPath, { retries: 2 }))
      expect(error).toMatchObject({ reason: "Truncated" })
      expect(server.requests).toHaveLength(3)
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("waits out a 503 in the middle, and keeps the partial file through a refusal", () =>
    Effect.gen(function* () {
      const statuses = [undefined, 503, 401]
      const server = yield* fileServer(content, {
        cuts: [1000],
        before: (_, response, index) => statuses[index] !== undefined && !!response.writeHead(statuses[index]).end()
      })
      const path = yield* tempPath
      expect(yield* Effect.flip(download(server.url, path))).toMatchObject({ _tag: "StatusError", status: 401 })
      yield* download(server.url, path)
      expectOnly(path, content)
      expect(server.ranges()[3]).toBe("bytes=1000-")
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("never sends a POST twice", () =>
    Effect.gen(function* () {
      const server = yield* fileServer(content, { cuts: [1000] })
      const path = yield* tempPath
      expect(yield* Effect.flip(download(Request.post(server.url), path))).toMatchObject({ reason: "Truncated" })
      expect([server.requests.length, namesBeside(path)]).toEqual([1, []])
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("holds the whole file to maxContentLength, not each piece", () =>
    Effect.gen(function* () {
      const { url, path } = yield* interrupted()
      const error = yield* Effect.flip(download(Request.maxContentLength(Request.get(url), SIZE - 1), path))
      expect(error).toMatchObject({ reason: "BodyTooLarge" })
    }).pipe(Effect.provide(realWorld))
  )
})
