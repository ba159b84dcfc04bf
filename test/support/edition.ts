import { readFileSync } from "node:fs"

export const manifest = JSON.parse(readFileSync("package.json", "utf8")) as {
  readonly name: string
  readonly exports: Readonly<Record<string, string>>
}

/** The major version of Effect that this run is on. */
export const EFFECT: 3 | 4 = manifest.name.endsWith("-v4") ? 4 : 3
