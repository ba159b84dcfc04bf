import { lstatSync, mkdirSync, readFileSync, symlinkSync } from "node:fs"
import { join } from "node:path"
import { NodeFileSystem } from "@effect/platform-node"
import { describe, expect } from "@effect/vitest"
import { Effect } from "effect"
import { download, FakeTransport } from "effect-requests"
import { replaceFile } from "../../src/model/replaceFile.js"
import { tempDirectory } from "../support/files.js"
import { it } from "../support/effect/it.js"
import { SYSTEM_ERROR } from "../support/effect/platform.js"

const layers = [FakeTransport.make(() => ({ body: "new" })).layer, NodeFileSystem.layer] as const

describe.each<[string, (path: string) => Effect.Effect<unknown, unknown>]>([
  ["replaceFile", (path) => Effect.provide(replaceFile(path, Buffer.from("new")), NodeFileSystem.layer)],
  ["download", (path) => Effect.provide(download("http://a.test/", path), [...layers])]
])("%s", (_, write) => {
  it.scoped("writes the target of a chain of relative links, before and after it exists", () =>
    Effect.gen(function* () {
      const root = yield* tempDirectory
      mkdirSync(join(root, "deep/inner"), { recursive: true })
      symlinkSync("deep/inner", join(root, "short"))
      symlinkSync("../second", join(root, "short/first"))
      symlinkSync("target", join(root, "deep/second"))
      for (let round = 0; round < 2; round++) {
        yield* write(join(root, "short/first"))
        expect(readFileSync(join(root, "deep/target"), "utf8")).toBe("new")
        expect(["short/first", "deep/second"].map((link) => lstatSync(join(root, link)).isSymbolicLink())).toEqual([
          true,
          true
        ])
      }
    })
  )

  it.scoped.each(["link", "missing/target"])("fails and keeps a link that leads to %s", (target) =>
    Effect.gen(function* () {
      const link = join(yield* tempDirectory, "link")
      symlinkSync(target, link)
      expect(yield* Effect.flip(write(link))).toMatchObject({ _tag: SYSTEM_ERROR })
      expect(lstatSync(link).isSymbolicLink()).toBe(true)
    })
  )
})
