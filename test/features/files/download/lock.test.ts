import { readFileSync, utimesSync, writeFileSync } from "node:fs"
import { hostname } from "node:os"
import { describe, expect } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { download, Request } from "effect-requests"
import { expectOnly, namesBeside, tempPath } from "../../../support/downloads.js"
import { fork, TestClock } from "../../../support/effect/runtime.js"
import { it } from "../../../support/effect/it.js"
import { withReason } from "../../../support/effect/platform.js"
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

  it.scoped.each(["this", "another"])("hold the deadline in an uninterruptible region, behind %s process", (holder) =>
    Effect.gen(function* () {
      const server = yield* fileServer(second, { cuts: [1000], stalls: true })
      const path = yield* tempPath
      if (holder === "another") writeFileSync(`${path}.part.lock`, "1 another.test id\n")
      else {
        yield* Effect.forkScoped(download(server.url, path))
        yield* eventually(() => server.requests.length > 0)
      }
      const request = Request.deadline(Request.get(server.url), "1 second")
      const waiting = yield* fork(Effect.flip(Effect.uninterruptible(download(request, path))))
      yield* Effect.forkScoped(Effect.forever(TestClock.adjust("1 second")))
      expect(yield* Fiber.join(waiting)).toMatchObject({ phase: "total" })
      expect(namesBeside(path)).toContain("file.part.lock")
    }).pipe(Effect.scoped, Effect.provide(realWorld))
  )

  it.scopedLive("leave the files to a download that took the lock over", () =>
    Effect.gen(function* () {
      const path = yield* tempPath
      const onProgress = () => Effect.sync(() => writeFileSync(`${path}.part.lock`, "another"))
      const error = yield* Effect.flip(download((yield* fileServer(second)).url, path, { onProgress }))
      expect(error).toMatchObject(withReason("Busy"))
      expect(namesBeside(path)).toEqual(["file.part", "file.part.json", "file.part.lock"])
      expect(readFileSync(`${path}.part.lock`, "utf8")).toBe("another")
    }).pipe(Effect.provide(realWorld))
  )
})
