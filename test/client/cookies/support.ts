import * as Fs from "node:fs"
import { join } from "node:path"
import { fileURLToPath } from "node:url"
import { Effect, type Scope } from "effect"
import { CookieJar } from "effect-requests"
import { tapSync } from "../../support/effect/runtime.js"
import { tempDirectory } from "../../support/files.js"
import { withLogs } from "../../support/logs.js"
import type { FileSystem } from "../../support/effect/platform.js"

export const FIXTURE = fileURLToPath(new URL("../../fixtures/cookies-v1.txt", import.meta.url))
export const TEXT = Fs.readFileSync(FIXTURE, "utf8")

export const fileWith = (content: string | Uint8Array): Effect.Effect<string, never, Scope.Scope> =>
  tapSync(
    Effect.map(tempDirectory, (directory) => join(directory, "cookies.txt")),
    (path) => Fs.writeFileSync(path, content, { mode: 0o644 })
  )

export const loaded = (path: string): Effect.Effect<CookieJar.CookieJar, Error, FileSystem.FileSystem> =>
  quietly(Effect.tap(CookieJar.make(), CookieJar.load(path)))
export const quietly = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.map(withLogs(effect), ([result]) => result)
export const linesOf = (path: string): Array<string> => Fs.readFileSync(path, "utf8").split("\n")

export const manyCookies = (
  length: number,
  domainOf: (n: number) => string = () => "a.test"
): Effect.Effect<string, never, Scope.Scope> =>
  fileWith(Array.from({ length }, (_, n) => `${domainOf(n)}\tFALSE\t/\tFALSE\t0\tc${n}\told\n`).join(""))
