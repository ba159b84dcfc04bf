import { createHash } from "node:crypto"
import { readFileSync, statSync, writeFileSync } from "node:fs"
import { Readable } from "node:stream"
import { describe, expect } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { download, Request } from "effect-requests"
import { expectOnly, killedDownload, tempPath } from "../../support/downloads.js"
import { fork } from "../../support/effect/runtime.js"
import { runScript } from "../../support/examples.js"
import { it } from "../../support/effect/it.js"
import { fileServer, realWorld, seededBytes, seededOffsets } from "../../support/servers/files.js"
import { ftpServer } from "../../support/servers/ftp.js"
import { eventually, httpServer } from "../../support/servers/http.js"

const MIB = 1024 * 1024
const first = seededBytes(2_000_000, 1)
const second = seededBytes(1_000_000, 2)

describe("a download", () => {
  it.scopedLive("resumes after its process was killed, and the old file stays until then", () =>
    Effect.gen(function* () {
      const large = seededBytes(8_000_000)
      const server = yield* fileServer(large)
      const path = yield* tempPath
      writeFileSync(path, "old")
      const left: Array<string> = []
      for (const offset of seededOffsets(large.length / 2, 2, 7)) {
        yield* killedDownload(server.url, path, offset)
        expect(readFileSync(path, "utf8")).toBe("old")
        left.push(`bytes=${statSync(`${path}.part`).size}-`)
      }
      yield* download(server.url, path)
      expectOnly(path, large)
      expect(server.ranges()).toEqual([undefined, ...left])
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("resumes over FTP after its process was killed", () =>
    Effect.gen(function* () {
      const large = seededBytes(8_000_000)
      const server = yield* ftpServer({ files: { file: large } })
      const path = yield* tempPath
      yield* killedDownload(`${server.url}/file`, path, 3_000_000)
      const left = statSync(`${path}.part`).size
      yield* download(`${server.url}/file`, path)
      expectOnly(path, large)
      expect(server.commands.filter((line) => line.startsWith("REST"))).toEqual([`REST ${left}`])
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("takes turns with another process", () =>
    Effect.gen(function* () {
      let release: (() => void) | undefined
      const held = yield* fileServer(first, { before: (_, response) => !!(release = () => response.end(first)) })
      const other = yield* fileServer(second)
      const path = yield* tempPath
      const child = yield* fork(runScript("test/support/scripts/download.ts", [held.url, path]))
      yield* eventually(() => release !== undefined)
      const waiting = yield* fork(download(other.url, path))
      const impatient = download(Request.deadline(Request.get(other.url), "500 millis"), path)
      expect(yield* Effect.flip(impatient)).toMatchObject({ phase: "total" })
      expect(other.requests).toEqual([])
      release?.()
      yield* Effect.andThen(Fiber.join(child), Fiber.join(waiting))
      expectOnly(path, second)
    }).pipe(Effect.provide(realWorld))
  )
})

it.scopedLive("a file of 384 MiB is downloaded and uploaded under a 256 MiB heap, in constant memory", () =>
  Effect.gen(function* () {
    const blocks = Array<Buffer>(384).fill(seededBytes(MIB))
    const hex = blocks.reduce((hash, block) => hash.update(block), createHash("sha256")).digest("hex")
    const server = yield* httpServer((request, response) => {
      if (request.method === "GET") return void Readable.from(blocks).pipe(response)
      const hash = createHash("sha256")
      request.on("data", (chunk: Buffer) => hash.update(chunk)).on("end", () => response.end(hash.digest("hex")))
    })
    const args = [server.url, yield* tempPath, hex]
    const output = yield* runScript("test/support/scripts/largeFile.ts", args, ["--max-old-space-size=256"])
    const { growth, ...moved } = JSON.parse(output) as { growth: number }
    expect(moved).toEqual({ size: 384 * MIB, stored: hex })
    expect(growth).toBeLessThan(200 * MIB)
  })
)
