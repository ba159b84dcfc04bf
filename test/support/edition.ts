import { readFileSync } from "node:fs"
import { resolve } from "node:path"

export const manifest = JSON.parse(readFileSync("package.json", "utf8")) as {
  readonly name: string
  readonly exports: Readonly<Record<string, string>>
}

/** The major version of Effect that this run is on. */
export const EFFECT: 3 | 4 = manifest.name.endsWith("-v4") ? 4 : 3

/** The tests for Effect 4 run in a copy, which is the folder .v4 of this one. */
export const REPOSITORY: string = resolve(EFFECT === 4 ? ".." : ".")
