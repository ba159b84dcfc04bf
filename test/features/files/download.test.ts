import {
  chmodSync,
  lstatSync,
  mkdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  utimesSync,
  writeFileSync
} from "node:fs"
import { dirname, join } from "node:path"
import { NodeFileSystem } from "@effect/platform-node"
import { describe, expect } from "@effect/vitest"
import { Deferred, Effect, Fiber, Stream } from "effect"
import { Client, download, type DownloadOptions, FakeTransport, Request, type TransferProgress } from "effect-requests"
import { expectOnly, namesBeside, tempPath } from "../../support/downloads.js"
import { fork, forkDetach, tapSync, TestClock } from "../../support/effect/runtime.js"
import { it } from "../../support/effect/it.js"
import { failedCall, fileError, FileSystem, SYSTEM_ERROR } from "../../support/effect/platform.js"
import { fileServer, realWorld, seededBytes, sha256 } from "../../support/servers/files.js"
import { freePort } from "../../support/servers/http.js"

const content = seededBytes(200_000)
const old = Buffer.from("old")
const LONG_AGO = "Wed, 01 Jan 2020 00:00:00 GMT"

const oldFile = tapSync(tempPath, (path) => writeFileSync(path, old))
const onFake = (fake: FakeTransport.FakeTransport) => Effect.provide([fake.layer, NodeFileSystem.layer])

describe("download", () => {
  it.scopedLive.each([0, 200_000])("replaces a file with one of %i bytes", (size) =>
    Effect.gen(function* () {
      const server = yield* fileServer(content.subarray(0, size))
      const path = yield* oldFile
      const result = yield* download(new URL(server.url), path)
      expect(result).toMatchObject({ skipped: false, size, response: { status: 200 } })
      expectOnly(path, content.subarray(0, size))
    }).pipe(Effect.provide(realWorld))
  )

  it.scoped.each<[FakeTransport.Reply, object]>([
    [
      { status: 404, body: "missing" },
      { _tag: "StatusError", status: 404 }
    ],
    [{ status: 304 }, { _tag: "StatusError", status: 304 }],
    [{ status: 206, headers: { "Content-Range": "bytes 0-1/9" }, body: "ab" }, { reason: "Protocol" }],
    [FakeTransport.connectError(), { _tag: "ConnectError" }]
  ])("fails at once and leaves the file alone on %j", ([reply, expected]) =>
    Effect.gen(function* () {
      const fake = FakeTransport.make({ "GET /file": [reply] })
      const path = yield* oldFile
      expect(yield* Effect.flip(download("http://a.test/file", path)).pipe(onFake(fake))).toMatchObject(expected)
      expectOnly(path, old)
    })
  )

  it.scoped("leaves another program's partial file alone when it has nothing to write", () =>
    Effect.gen(function* () {
      const fake = FakeTransport.make({ "GET /file": [{ status: 404 }, { status: 304 }] })
      const path = yield* oldFile
      writeFileSync(`${path}.part`, "theirs")
      const refresh = download("http://a.test/file", path, { skipUnchanged: true }).pipe(onFake(fake))
      expect([yield* Effect.flip(refresh), yield* refresh]).toMatchObject([{ status: 404 }, { skipped: true }])
      expect(readFileSync(`${path}.part`, "utf8")).toBe("theirs")
    })
  )

  it.scopedLive("keeps the old file when interrupted, and resumes later", () =>
    Effect.gen(function* () {
      const server = yield* fileServer(content, { cuts: [5000], stalls: true })
      const path = yield* oldFile
      const stalled = yield* Deferred.make<void>()
      const onProgress = ({ bytes }: TransferProgress) =>
        bytes < 5000 ? Effect.void : Deferred.succeed(stalled, undefined)
      const fiber = yield* fork(download(server.url, path, { onProgress }))
      yield* Effect.andThen(Deferred.await(stalled), Fiber.interrupt(fiber))
      expect(readFileSync(path)).toEqual(old)
      expect(namesBeside(path)).toEqual(["file", "file.part", "file.part.json"])
      yield* download(server.url, path)
      expectOnly(path, content)
      expect(server.ranges()).toEqual([undefined, "bytes=5000-"])
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("reports a full disk without trying again, and resumes once there is room", () =>
    Effect.gen(function* () {
      const server = yield* fileServer(content)
      const path = yield* oldFile
      const fs = yield* FileSystem.FileSystem
      const full = fileError("WriteZero", "writeAll")
      const filling = (file: FileSystem.File): FileSystem.File =>
        Object.assign(Object.create(file) as FileSystem.File, {
          writeAll: (bytes: Uint8Array) => Effect.andThen(file.writeAll(bytes.subarray(0, 7)), Effect.fail(full))
        })
      const open: typeof fs.open = (name, options) =>
        Effect.map(fs.open(name, options), (file) => (name.endsWith(".part") ? filling(file) : file))
      const failing = Effect.provideService(download(server.url, path), FileSystem.FileSystem, { ...fs, open })
      expect(yield* Effect.flip(failing)).toBe(full)
      expect(readFileSync(path)).toEqual(old)
      yield* download(server.url, path)
      expectOnly(path, content)
      expect(server.ranges()).toEqual([undefined, "bytes=7-"])
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("checks a checksum, and keeps nothing of a file that fails it", () =>
    Effect.gen(function* () {
      const server = yield* fileServer(content)
      const path = yield* oldFile
      const error = yield* Effect.flip(
        download(server.url, path, { checksum: { algorithm: "sha256", hex: sha256(old) } })
      )
      expect(error).toMatchObject({ reason: "Checksum" })
      expect(error.message).toContain(`is ${sha256(content)}, not ${sha256(old)}`)
      expectOnly(path, old)
      yield* download(server.url, path, { checksum: { algorithm: "sha256", hex: sha256(content).toUpperCase() } })
      expectOnly(path, content)
    }).pipe(Effect.provide(realWorld))
  )

  it.scoped("skips an unchanged file, unless it fails the checksum", () =>
    Effect.gen(function* () {
      const fake = FakeTransport.make(({ headers }) =>
        headers.get("if-modified-since") === LONG_AGO
          ? { status: 304 }
          : { body: content, headers: { "Last-Modified": LONG_AGO } }
      )
      const path = yield* oldFile
      const refresh = (options?: DownloadOptions) =>
        download("http://a.test/file", path, { skipUnchanged: true, ...options }).pipe(onFake(fake))
      expect(yield* refresh()).toMatchObject({ skipped: false })
      expect(statSync(path).mtime.toUTCString()).toBe(LONG_AGO)
      expect(yield* refresh()).toMatchObject({ skipped: true, size: content.length })
      expectOnly(path, content)

      writeFileSync(path, old)
      utimesSync(path, new Date(LONG_AGO), new Date(LONG_AGO))
      const checksum = { algorithm: "sha256", hex: sha256(content) } as const
      expect(yield* refresh({ checksum })).toMatchObject({ skipped: false })
      expect(yield* refresh({ checksum })).toMatchObject({ skipped: true })
      expectOnly(path, content)
    })
  )

  it.scopedLive.each([0o600, 0o775, 0o444])("keeps the mode %i, and is never more open meanwhile", (mode) =>
    Effect.gen(function* () {
      const server = yield* fileServer(content, { cuts: [1000] })
      const path = yield* oldFile
      chmodSync(path, mode)
      const extra = new Set<number>()
      const onProgress = () => Effect.sync(() => extra.add(statSync(`${path}.part`).mode & 0o077 & ~mode))
      yield* download(server.url, path, { onProgress })
      expect([statSync(path).mode & 0o777, ...extra]).toEqual([mode, 0])
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("writes through a link, and to a name of the greatest length", () =>
    Effect.gen(function* () {
      const server = yield* fileServer(content, { cuts: [1000] })
      const link = yield* tempPath
      const long = join(dirname(link), "n".repeat(255))
      writeFileSync(long, old)
      symlinkSync(long, link)
      yield* download(server.url, link)
      expect([lstatSync(link).isSymbolicLink(), namesBeside(link).length]).toEqual([true, 2])
      expect(sha256(readFileSync(long))).toBe(sha256(content))
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("refuses bad input before it connects", () =>
    Effect.gen(function* () {
      const url = `http://127.0.0.1:${yield* freePort}/`
      const path = yield* tempPath
      const problem = (to: string, options?: DownloadOptions, from = url) =>
        Effect.map(Effect.flip(download(from, to, options)), ({ _tag, message }) => `${_tag} ${message}`)
      expect(yield* problem(path, { retries: -1 })).toContain("retries must be")
      expect(yield* problem(path, { checksum: { algorithm: "sha256", hex: "abc" } })).toContain("64 hexadecimal")
      expect(yield* problem(path, { checksum: { algorithm: "crc" as "md5", hex: "" } })).toContain("checksum.algorithm")
      expect(yield* problem(path, {}, "nowhere")).toContain("no scheme")
      expect(yield* problem(join(path, "deeper"))).toContain(`${SYSTEM_ERROR} NotFound`)
      expect(failedCall(yield* Effect.flip(download(url, `${path}\0`)))).toMatchObject({ _tag: "BadArgument" })
      expect(namesBeside(path)).toEqual([])
      for (const to of ["", `${path}/`]) expect(yield* problem(to)).toContain("not the path of a regular file")
      mkdirSync(path)
      expect(yield* problem(path)).toContain("not the path of a regular file")
    }).pipe(Effect.provide(realWorld))
  )

  it.scoped("reports bytes, total and rate", () =>
    Effect.gen(function* () {
      const body = Stream.make("aaaa", "bbbb", "cc").pipe(Stream.rechunk(1))
      const fake = FakeTransport.make(() => ({ body, headers: { "Content-Length": 10 } }))
      const reports: Array<TransferProgress> = []
      const onProgress = (progress: TransferProgress) => {
        reports.push(progress)
        return TestClock.adjust("2 seconds")
      }
      yield* download("http://a.test/", yield* tempPath, { onProgress }).pipe(onFake(fake))
      expect(reports.map(({ bytes, total, bytesPerSecond }) => [bytes, total, bytesPerSecond])).toEqual([
        [0, 10, 0],
        [4, 10, 2],
        [8, 10, 2],
        [10, 10, 1]
      ])
    })
  )

  it.scoped("goes through a client, and fails with its errors", () =>
    Effect.gen(function* () {
      const fake = FakeTransport.make({ "GET https://a.test/v1/file": { body: content } })
      const client = Client.make({ baseUrl: "https://a.test/v1", headers: { "X-A": "b" } })
      const path = yield* tempPath
      yield* download("file", path, { client }).pipe(onFake(fake))
      expectOnly(path, content)
      expect(fake.requests[0]?.headers.getAll("x-a")).toEqual(["b"])
      const refusing = Client.use(client, () => Effect.fail("no" as const))
      expect(yield* Effect.flip(download("file", path, { client: refusing })).pipe(onFake(fake))).toBe("no")
    })
  )

  it.scoped("holds its deadline in an uninterruptible region, and lets go of the lock", () =>
    Effect.gen(function* () {
      const fake = FakeTransport.make(() => ({ body: Stream.concat(Stream.make("a"), Stream.never) }))
      const request = Request.deadline(Request.get("http://a.test/"), "10 seconds")
      const path = yield* oldFile
      const onProgress = ({ bytes }: TransferProgress) => forkDetach(TestClock.adjust(bytes * 10_000))
      const failing = Effect.flip(Effect.uninterruptible(download(request, path, { onProgress })))
      expect(yield* failing.pipe(onFake(fake))).toMatchObject({ _tag: "TimeoutError", phase: "total" })
      expectOnly(path, old)
    })
  )

  it.scoped("holds all its attempts together to the deadline", () =>
    Effect.gen(function* () {
      const fake = FakeTransport.make(() => ({ body: Stream.concat(Stream.make("a"), Stream.fail("reset")) }))
      const request = Request.deadline(Request.get("http://a.test/"), "10 seconds")
      const onProgress = ({ bytes }: TransferProgress) => TestClock.adjust(bytes * 4000)
      const failing = Effect.flip(download(request, yield* tempPath, { onProgress }))
      expect(yield* failing.pipe(onFake(fake))).toMatchObject({ _tag: "TimeoutError", phase: "total" })
      expect(fake.requests).toHaveLength(3)
    })
  )
})
