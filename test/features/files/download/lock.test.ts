import { readFileSync, utimesSync, writeFileSync } from "node:fs"
import { hostname } from "node:os"
import { describe, expect, it } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { download, Request } from "effect-requests"
import { expectOnly, namesBeside, tempPath } from "../../../support/downloads.js"
import { runScript } from "../../../support/examples.js"
import { fileServer, realWorld, seededBytes } from "../../../support/servers/files.js"
import { eventually } from "../../../support/servers/http.js"

const first = seededBytes(2_000_000, 1)
const second = seededBytes(1_000_000, 2)

describe("two downloads to one path", () => {
  it.scoped("take turns within a process, however the path is spelled", () =>
    Effect.gen(function* () {
      const [one, two] = [yield* fileServer(first, { cuts: [1000] }), yield* fileServer(second, { cuts: [1000] })]
      const path = yield* tempPath
      const order: Array<number | undefined> = []
      const fetch = (url: string, to: string) =>
        download(url, to, { onProgress: ({ total }) => Effect.sync(() => order.at(-1) === total || order.push(total)) })
      yield* Effect.all([fetch(one.url, path), fetch(two.url, path.replace(/file$/, "./file"))], { concurrency: 2 })
      expect(order).toHaveLength(2)
      expectOnly(path, order[1] === first.length ? first : second)
    }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("take turns between processes", () =>
    Effect.gen(function* () {
      let release: (() => void) | undefined
      const held = yield* fileServer(first, { before: (_, response) => !!(release = () => response.end(first)) })
      const other = yield* fileServer(second)
      const path = yield* tempPath
      const child = yield* Effect.fork(runScript("test/support/scripts/download.ts", [held.url, path]))
      yield* eventually(() => release !== undefined)
      const waiting = yield* Effect.fork(download(other.url, path))
      const impatient = download(Request.deadline(Request.get(other.url), "500 millis"), path)
      expect(yield* Effect.flip(impatient)).toMatchObject({ phase: "total" })
      expect(other.requests).toEqual([])
      release?.()
      yield* Effect.andThen(Fiber.join(child), Fiber.join(waiting))
      expectOnly(path, second)
    }).pipe(Effect.provide(realWorld))
  )

  it.scoped.each(["", "1 another.test id\n", `${process.pid} ${hostname()} id\n`])(
    "take over the untouched lock %j",
    (owner) =>
      Effect.gen(function* () {
        const path = yield* tempPath
        writeFileSync(`${path}.part.lock`, owner)
        utimesSync(`${path}.part.lock`, 0, 0)
        yield* download((yield* fileServer(second)).url, path)
        expectOnly(path, second)
      }).pipe(Effect.provide(realWorld))
  )

  it.scopedLive("leave the files to a download that took the lock over", () =>
    Effect.gen(function* () {
      const path = yield* tempPath
      const onProgress = () => Effect.sync(() => writeFileSync(`${path}.part.lock`, "another"))
      const error = yield* Effect.flip(download((yield* fileServer(second)).url, path, { onProgress }))
      expect(error).toMatchObject({ _tag: "SystemError", reason: "Busy" })
      expect(namesBeside(path)).toEqual(["file.part", "file.part.json", "file.part.lock"])
      expect(readFileSync(`${path}.part.lock`, "utf8")).toBe("another")
    }).pipe(Effect.provide(realWorld))
  )
})
