import { statSync, writeFileSync } from "node:fs"
import { describe, expect } from "@effect/vitest"
import { Effect } from "effect"
import { Client, download, type TransferProgress, upload } from "effect-requests"
import { expectOnly, namesBeside, tempPath } from "../../support/downloads.js"
import { tapSync } from "../../support/effect/runtime.js"
import { it } from "../../support/effect/it.js"
import { realWorld, seededBytes, seededOffsets, sha256 } from "../../support/servers/files.js"
import { FILE_TIME, type FtpCut, type FtpServer, ftpServer, type FtpServerOptions } from "../../support/servers/ftp.js"

const SIZE = 300_000
const content = seededBytes(SIZE)
const changed = seededBytes(SIZE, 2)

const sent = ({ commands }: FtpServer, verb: string) => commands.filter((line) => line.startsWith(verb))

const cuttingAt = (places: ReadonlyArray<number>, how: FtpCut["how"] = "close"): FtpServerOptions => {
  const left = [...places]
  return {
    files: { file: content },
    cut: ({ offset }) => (left.length === 0 ? undefined : { after: (left.shift() ?? 0) - offset, how })
  }
}

const replaceFile = (server: FtpServer): void => {
  server.files.set("file", changed)
  server.modified.set("file", new Date("2021-01-01"))
}

/** Leaves the first 1000 bytes as a partial file. */
const interrupted = (on: FtpServerOptions["on"] = {}, suffix = "") =>
  Effect.gen(function* () {
    const server = yield* ftpServer({ ...cuttingAt([1000]), on })
    const [url, path] = [`${server.url}/file${suffix}`, yield* tempPath]
    expect(yield* Effect.flip(download(url, path, { retries: 0 }))).toMatchObject({ reason: "Truncated" })
    return { server, url, path }
  })

describe("download over FTP", () => {
  it.scopedLive.each([1, 2, 3])("resumes from cuts at the offsets of seed %i", (seed) =>
    Effect.gen(function* () {
      const cuts = seededOffsets(SIZE, 8, seed)
      const server = yield* ftpServer(cuttingAt(cuts))
      const path = yield* tempPath
      yield* download("file", path, { client: Client.make({ baseUrl: server.url }) })
      expectOnly(path, content)
      expect(sent(server, "REST")).toEqual(cuts.map((cut) => `REST ${cut}`))
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive.each(["reset", "drop"] as const)("resumes after a %s", (how) =>
    Effect.gen(function* () {
      const server = yield* ftpServer(cuttingAt(seededOffsets(SIZE, 3, 4), how))
      const path = yield* tempPath
      yield* download(`${server.url}/file`, path)
      expectOnly(path, content)
      expect(sent(server, "RETR")).toHaveLength(4)
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("starts again if the file changed, even just before the transfer", () =>
    Effect.gen(function* () {
      const before = yield* interrupted()
      replaceFile(before.server)
      yield* download(before.url, before.path)
      expectOnly(before.path, changed)
      expect(sent(before.server, "REST")).toEqual([])

      const { server, url, path } = yield* interrupted()
      server.on.REST = (_peer, _offset, usual) => usual().then(() => replaceFile(server))
      yield* download(url, path)
      expectOnly(path, changed)
      expect(sent(server, "REST")).toEqual(["REST 1000"])
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive.each<[Record<string, string>, string?]>([
    [{ REST: "502 No" }],
    [{ MDTM: "502 No" }],
    [{ MDTM: "502 No", SIZE: "502 No" }],
    [{}, ";type=a"]
  ])("starts again where it cannot safely resume: %j", ([on, suffix]) =>
    Effect.gen(function* () {
      const { server, url, path } = yield* interrupted(on, suffix)
      server.files.set("file", changed)
      yield* download(url, path)
      expectOnly(path, changed)
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("keeps the partial file while the server is busy", () =>
    Effect.gen(function* () {
      const { server, url, path } = yield* interrupted()
      Object.assign(server.on, { SIZE: "450 Busy", MDTM: "450 Busy" })
      expect(yield* Effect.flip(download(url, path))).toMatchObject({ status: 450 })
      expect(statSync(`${path}.part`).size).toBe(1000)
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("takes a file that grows while it is sent", () =>
    Effect.gen(function* () {
      const server = yield* ftpServer({ files: { file: content }, on: { SIZE: "213 1000" } })
      const path = yield* tempPath
      yield* download(`${server.url}/file`, path)
      expectOnly(path, content)
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("skips an unchanged file", () =>
    Effect.gen(function* () {
      const server = yield* ftpServer({ files: { file: content } })
      const path = yield* tempPath
      const refresh = Effect.map(
        download(`${server.url}/file`, path, { skipUnchanged: true }),
        ({ skipped }) => skipped
      )
      writeFileSync(path, "newer, but of another size")
      expect([yield* refresh, yield* refresh, statSync(path).mtime]).toEqual([false, true, FILE_TIME])
      replaceFile(server)
      expect(yield* refresh).toBe(false)
      expectOnly(path, changed)
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("fails on a missing file, and tries a wrong password once", () =>
    Effect.gen(function* () {
      const server = yield* ftpServer({ users: { me: "right" } })
      const path = yield* tempPath
      const as = (password: string) => Effect.flip(download(`ftp://me:${password}@127.0.0.1:${server.port}/no`, path))
      expect(yield* as("wrong")).toMatchObject({ _tag: "StatusError", status: 530 })
      expect(sent(server, "PASS")).toHaveLength(1)
      expect(yield* as("right")).toMatchObject({ _tag: "StatusError", status: 550 })
      expect(namesBeside(path)).toEqual([])
    }).pipe(Effect.provide(realWorld))
  )
})

describe("upload over FTP", () => {
  it.scopedLive("makes directories and reports progress, and a cut is a failure", () =>
    Effect.gen(function* () {
      const server = yield* ftpServer({ cut: ({ path }) => (path === "cut" ? { after: 1000 } : undefined) })
      const path = yield* tapSync(tempPath, (path) => writeFileSync(path, content))
      const reports: Array<number> = []
      const onProgress = ({ bytes }: TransferProgress) => Effect.sync(() => reports.push(bytes))
      expect((yield* upload(path, `${server.url}/a/b/file`, { onProgress })).status).toBe(226)
      expect(sha256(server.files.get("a/b/file") ?? Buffer.alloc(0))).toBe(sha256(content))
      expect(reports).toEqual([0, 262_144, SIZE])
      expect(yield* Effect.flip(upload(path, `${server.url}/cut`))).toMatchObject({ status: 426 })
    }).pipe(Effect.provide(realWorld))
  )
})
