import { readdirSync, readFileSync } from "node:fs"
import { posix } from "node:path"
import { expect, it } from "@effect/vitest"

const model = new URL("../../src/model/", import.meta.url)

/** A Request holds interceptors, which take a Request. */
const RECURSION = { from: "settings/settings.ts", to: "callInterceptor.ts" }

const sourceOf = (file: string): string => readFileSync(new URL(file, model), "utf8")

/** Imports and re-exports, of types too. */
const importsOf = (file: string): Array<string> =>
  Array.from(sourceOf(file).matchAll(/\b(?:from |import ?\(?)"(\.[^"]+)\.js"/g), ([, path]) =>
    posix.join(posix.dirname(file), `${path}.ts`)
  )

const cyclesIn = (graph: ReadonlyMap<string, ReadonlyArray<string>>): Array<string> => {
  const visited = new Set<string>()
  const visit = (file: string, path: ReadonlyArray<string>): Array<string> => {
    if (path.includes(file)) return [[...path.slice(path.indexOf(file)), file].join(" -> ")]
    if (visited.has(file)) return []
    visited.add(file)
    return (graph.get(file) ?? []).flatMap((next) => visit(next, [...path, file]))
  }
  return [...graph.keys()].flatMap((file) => visit(file, []))
}

it("imports in model run one way, but for one import of a type", () => {
  const files = readdirSync(model, { recursive: true, encoding: "utf8" })
    .filter((file) => file.endsWith(".ts"))
    .map((file) => file.replaceAll("\\", "/"))
  const graph = new Map(files.map((file) => [file, importsOf(file)]))
  expect(cyclesIn(graph)).not.toEqual([])
  expect(sourceOf(RECURSION.from)).toContain(`import type { Interceptor } from "../callInterceptor.js"`)

  const others = importsOf(RECURSION.from)
  others.splice(others.indexOf(RECURSION.to), 1)
  expect(cyclesIn(graph.set(RECURSION.from, others))).toEqual([])
})
