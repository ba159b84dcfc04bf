// Each package writes in a process of its own, and the other reads. Both are at hand only from the copy for Effect 4.
import { readFileSync } from "node:fs"
import { join } from "node:path"
import { buffer } from "node:stream/consumers"
import { describe, expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { expectOnly } from "../../support/downloads.js"
import { REPOSITORY } from "../../support/edition.js"
import { runScript } from "../../support/examples.js"
import { tempDirectory } from "../../support/files.js"
import { fileServer, seededBytes } from "../../support/servers/files.js"
import { httpServer } from "../../support/servers/http.js"

const runOn = (version: number, ...args: Array<string>) =>
  Effect.map(runScript("test/support/scripts/storedData.ts", args, [], version === 3 ? REPOSITORY : "."), (output) => {
    const { effect, found } = JSON.parse(output) as { effect: number; found: unknown }
    expect(effect).toBe(version)
    return found
  })

describe.each([
  [3, 4],
  [4, 3]
])("what was stored on Effect %d opens on Effect %d", { timeout: 120_000 }, (writer, reader) => {
  const handOver = (format: string, url: string) =>
    Effect.gen(function* () {
      const folder = yield* tempDirectory
      yield* runOn(writer, "write", format, folder, url)
      return { found: yield* runOn(reader, "read", format, folder, url), path: join(folder, "file") }
    })

  it.live("a cookie file", () =>
    Effect.gen(function* () {
      const { url } = yield* httpServer(({ headers }, response) =>
        response.setHeader("Set-Cookie", ["session=1; HttpOnly", "theme=dark; Max-Age=3600"]).end(headers.cookie)
      )
      expect((yield* handOver("cookies", url)).found).toBe("session=1; theme=dark")
    })
  )

  it.live("a partial download", () =>
    Effect.gen(function* () {
      const content = seededBytes(20_000)
      const server = yield* fileServer(content, { cuts: [5000], stalls: true })
      expectOnly((yield* handOver("download", server.url)).path, content)
      expect(server.ranges()).toEqual([undefined, "bytes=5000-"])
    })
  )

  it.live.each(["cache", "cassette"])("a %s", (format) =>
    Effect.gen(function* () {
      let count = 0
      const { url } = yield* httpServer((_, response) =>
        response.setHeader("Cache-Control", "max-age=3600").end(`réponse ${++count}`)
      )
      expect([(yield* handOver(format, url)).found, count]).toEqual(["réponse 1", 1])
    })
  )

  it.live("a request", () =>
    Effect.gen(function* () {
      const server = yield* httpServer((request, response) => {
        const { method, url, headers } = request
        const head = [method, url, headers.authorization, headers["x-key"]].join(" ")
        void buffer(request).then((body) => response.end(`${head} ${body.toString("hex")}`))
      })
      const { found, path } = yield* handOver("request", server.url)
      expect(found).toEqual(["PUT /?city=Z%C3%BCrich Bearer a-token a-key 00ff", readFileSync(path, "utf8")])
    })
  )
})
