import { readdirSync, readFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { expect } from "@effect/vitest"
import { Cause, Effect, type Scope } from "effect"
import { catchCause } from "./effect/runtime.js"
import { runScript } from "./examples.js"
import { tempDirectory } from "./files.js"
import { sha256 } from "./servers/files.js"

/** The path `file` in an empty directory. */
export const tempPath: Effect.Effect<string, never, Scope.Scope> = Effect.map(tempDirectory, (directory) =>
  join(directory, "file")
)

export const namesBeside = (path: string): Array<string> => readdirSync(dirname(path)).sort()

/** The file has exactly this content, and nothing was left beside it. */
export const expectOnly = (path: string, content: Uint8Array): void => {
  expect(sha256(readFileSync(path))).toBe(sha256(content))
  expect(namesBeside(path)).toEqual(["file"])
}

/** Downloads in a process of its own, which dies by SIGKILL once the file has this many bytes. */
export const killedDownload = (url: string, path: string, bytes: number): Effect.Effect<void> =>
  runScript("test/support/scripts/download.ts", [url, path, String(bytes)]).pipe(
    catchCause((cause) => Effect.succeed(Cause.squash(cause))),
    Effect.map((ending) => expect(ending, String(ending)).toMatchObject({ signal: "SIGKILL" }))
  )
