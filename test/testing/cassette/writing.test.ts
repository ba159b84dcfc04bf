import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { NodeFileSystem } from "@effect/platform-node"
import { describe, expect } from "@effect/vitest"
import { Effect, Layer } from "effect"
import { Cassette, Client, FakeTransport, Request, Response } from "effect-requests"
import { cassetteOver, replayFrom } from "../../support/cassettes.js"
import { tapSync } from "../../support/effect/runtime.js"
import { tempDirectory } from "../../support/files.js"
import { it } from "../../support/effect/it.js"
import { withLogs } from "../../support/logs.js"
import { fileError, FileSystem } from "../../support/effect/platform.js"

const call = Effect.map(Client.send(Request.get("http://api.test/")), (response) => Response.text(response))
const server = FakeTransport.make({ "*": { body: "new" } }).layer

const ENDINGS: Array<[string, Effect.Effect<never, string>]> = [
  ["fails", Effect.fail("midway")],
  ["dies", Effect.die("midway")],
  ["is interrupted", Effect.interrupt]
]

describe("a run that does not succeed", () => {
  it.scoped.each(ENDINGS)("leaves the old cassette if it %s, and says so", ([, ending]) =>
    Effect.gen(function* () {
      const cassette = yield* cassetteOver({ "*": [{ body: "one" }, { body: "two" }, { body: "short" }] })
      yield* cassette.record(Effect.all([call, call]))
      const [, logs] = yield* withLogs(Effect.exit(cassette.record(Effect.andThen(call, ending))))
      expect(yield* cassette.replay(Effect.all([call, call]))).toEqual(["one", "two"])
      expect(logs).toEqual([expect.stringContaining(`${cassette.path} was not written`)])
    })
  )

  it.scoped.each(ENDINGS)(
    "makes a first cassette if it %s only with a typed error, which a test may expect",
    ([how, ending]) =>
      Effect.gen(function* () {
        const path = join(yield* tempDirectory, "test.json")
        const layer = Layer.provide(Cassette.layer(path), [server, NodeFileSystem.layer])
        yield* withLogs(Effect.exit(Effect.provide(Effect.andThen(call, ending), layer)))
        expect(existsSync(path)).toBe(how === "fails")
      })
  )
})

describe("a cassette that cannot be written", () => {
  const recordWith = (path: string, changes: Partial<FileSystem.FileSystem>) => {
    const changed = Effect.map(FileSystem.FileSystem, (fs) => ({ ...fs, ...changes }))
    const fs = Layer.provide(Layer.effect(FileSystem.FileSystem, changed), NodeFileSystem.layer)
    return Effect.provide(Layer.provide(Cassette.record(path), [server, fs]))
  }
  const denied = () => Effect.fail(fileError("PermissionDenied", "any"))

  it.scoped("fails before the first request, where that can be known", () =>
    Effect.gen(function* () {
      const folder = yield* tempDirectory
      writeFileSync(join(folder, "file"), "")
      const never = Effect.die("the program ran")
      for (const run of [
        recordWith(join(folder, "file", "test.json"), {}),
        recordWith(join(folder, "a".repeat(250)), {}),
        recordWith(join(folder, "test.json"), { open: denied }),
        recordWith(join(folder, "test.json"), { rename: denied })
      ]) {
        expect(yield* Effect.flip(run(never))).toMatchObject({ _tag: "CassetteError", reason: "Io" })
      }
      expect(readdirSync(folder)).toEqual(["file"])
    })
  )

  it.scoped("is written although its folder was removed during the run", () =>
    Effect.gen(function* () {
      const cassette = yield* cassetteOver(server)
      yield* cassette.record(tapSync(call, () => rmSync(dirname(cassette.path), { recursive: true })))
      expect(yield* cassette.replay(call)).toBe("new")
    })
  )

  const blockingFolderOf = (path: string) =>
    tapSync(call, () => {
      rmSync(dirname(path), { recursive: true })
      writeFileSync(dirname(path), "in the way")
    })

  it.scoped("is a typed error at the close, which says where the recordings are", () =>
    Effect.gen(function* () {
      const folder = yield* tempDirectory
      const path = join(folder, "cassettes", "test.json")
      const run = recordWith(path, { makeTempDirectory: () => Effect.succeed(folder) })
      const error = yield* Effect.flip(run(blockingFolderOf(path)))
      expect(error).toMatchObject({ _tag: "CassetteError", reason: "Io", path })
      expect(yield* replayFrom(/saved as (.*)$/.exec(error.message)?.[1] ?? "")(call)).toBe("new")
      expect(readFileSync(dirname(path), "utf8")).toBe("in the way")
    })
  )

  it.scoped("is logged if it can be saved nowhere", () =>
    Effect.gen(function* () {
      const path = join(yield* tempDirectory, "cassettes", "test.json")
      const run = recordWith(path, { makeTempDirectory: denied })
      const [error, logs] = yield* withLogs(Effect.flip(run(blockingFolderOf(path))))
      expect(error.message).toContain("logged")
      expect(logs.join()).toContain('"text": "new"')
    })
  )
})
