import { readFileSync } from "node:fs"
import { resolve } from "node:path"

const { name, exports } = JSON.parse(readFileSync("package.json", "utf8")) as {
  readonly name: string
  readonly exports: Readonly<Record<string, string | { readonly default: string }>>
}

/** The package's name, and the built module of each subpath. */
export const manifest: { readonly name: string; readonly exports: Readonly<Record<string, string>> } = {
  name,
  exports: Object.fromEntries(
    Object.entries(exports).map(([subpath, entry]) => [subpath, typeof entry === "string" ? entry : entry.default])
  )
}

/** The major version of Effect that this run is on. */
export const EFFECT: 3 | 4 = manifest.name.endsWith("-v4") ? 4 : 3

/** The tests for Effect 4 run in a copy, which is the folder .v4 of this one. */
export const REPOSITORY: string = resolve(EFFECT === 4 ? ".." : ".")
