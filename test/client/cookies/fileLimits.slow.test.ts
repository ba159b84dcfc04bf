import * as Fs from "node:fs"
import { join } from "node:path"
import { NodeFileSystem } from "@effect/platform-node"
import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { CookieJar } from "effect-requests"
import { layer } from "../../support/effect/it.js"
import { withLogs } from "../../support/logs.js"
import { withReason } from "../../support/effect/platform.js"
import { fileWith, linesOf, loaded, manyCookies, quietly, TEXT } from "./support.js"

layer(NodeFileSystem.layer)("cookie files", (it) => {
  it.scoped("log the first hundred skipped lines, and are refused with more than a hundred thousand", () =>
    Effect.gen(function* () {
      const jar = yield* CookieJar.make()
      const [{ skipped }, logs] = yield* withLogs(
        CookieJar.loadWithReport(jar, yield* fileWith(TEXT + "x\n".repeat(150)))
      )
      expect([skipped.length, logs.length]).toEqual([150, 101])
      expect(logs.at(-1)).toContain("50 more")
      expect((yield* Effect.flip(loaded(yield* fileWith(TEXT + "x\n".repeat(100_001))))).message).toContain("100000")
    })
  )

  it.scoped("are not written if the skipped lines would make them too many to load", () =>
    Effect.gen(function* () {
      const withJunk = (mark: string) => TEXT + Array.from({ length: 50_001 }, (_, n) => `${mark}${n}\n`).join("")
      const [jar, path] = [yield* loaded(yield* fileWith(withJunk("a"))), yield* fileWith(withJunk("b"))]
      expect((yield* Effect.flip(CookieJar.save(jar, path))).message).toContain("too large to load")
      expect(Fs.readFileSync(path, "utf8")).toBe(withJunk("b"))
    })
  )

  it.scoped.each([
    [201, () => "a.test", "200 cookies for a.test"],
    [10_001, (n: number) => `s${n % 100}.test`, "10000 cookies"]
  ] as const)("with %d cookies load those that fit, and lose none when saved", ([length, domainOf, flaw]) =>
    Effect.gen(function* () {
      const path = yield* manyCookies(length, domainOf)
      const jar = yield* CookieJar.make()
      const { skipped } = yield* quietly(CookieJar.loadWithReport(jar, path))
      expect(skipped).toEqual([{ line: length, reason: expect.stringContaining(flaw) as string }])
      expect(yield* CookieJar.all(jar)).toHaveLength(length - 1)
      yield* CookieJar.save(jar, path)
      expect(linesOf(path).filter((line) => line.endsWith("\told"))).toHaveLength(length)
    })
  )

  it.scoped("that are missing, huge or a directory give typed errors", () =>
    Effect.gen(function* () {
      const path = yield* fileWith("")
      expect(yield* Effect.flip(loaded(`${path}.not`))).toMatchObject(withReason("NotFound"))
      Fs.truncateSync(path, 65 * 1024 * 1024)
      expect((yield* Effect.flip(loaded(path))).message).toContain("over 64 MiB")
      const error = yield* Effect.flip(CookieJar.save(yield* CookieJar.make(), join(path, "..")))
      expect(error.message).toContain("not a regular file")
    })
  )
})
