// Whatever is exported is promised for good, so the list is checked in. `vitest -u` rewrites it after an addition.
import { readFileSync } from "node:fs"
import { join, resolve } from "node:path"
import { expect, it } from "@effect/vitest"
import ts from "typescript"
import { projectOptions } from "../support/compiler.js"
import { EFFECT, manifest } from "../support/edition.js"

/** The lists in the repository. The run for Effect 4 is in a copy, one folder down. */
const lists = resolve(EFFECT === 4 ? ".." : ".", "test/package")
const listFor = (version: 3 | 4): string => join(lists, version === 4 ? "v4" : "", "exports.txt")

const entries = Object.entries(manifest.exports)
  .filter(([, file]) => file.endsWith(".js"))
  .map(([subpath, file]) => ({ subpath, source: file.replace("./dist/", "src/").replace(/\.js$/, ".ts") }))

const program = ts.createProgram(
  entries.map(({ source }) => source),
  projectOptions
)
const checker = program.getTypeChecker()

const exported = entries.flatMap(({ subpath, source }) => {
  const module = checker.getSymbolAtLocation(program.getSourceFile(source) as ts.SourceFile) as ts.Symbol
  return checker.getExportsOfModule(module).map((symbol) => {
    const target = symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol
    const kind =
      target.flags & ts.SymbolFlags.ValueModule ? "module" : target.flags & ts.SymbolFlags.Value ? "value" : "type"
    return { subpath, name: symbol.name, kind, isDocumented: target.getDocumentationComment(checker).length > 0 }
  })
})

it("exports what the checked-in list says", () =>
  expect(
    exported
      .map(({ subpath, name, kind }) => `${subpath} ${name} (${kind})\n`)
      .sort()
      .join("")
  ).toMatchFileSnapshot(listFor(EFFECT)))

it("has the same names in both packages", () => {
  expect(readFileSync(listFor(4), "utf8")).toBe(readFileSync(listFor(3), "utf8"))
})

it("documents every export", () => {
  expect(exported.filter(({ kind, isDocumented }) => kind !== "module" && !isDocumented)).toEqual([])
})

it("offers every module of the root as a subpath too", () => {
  expect(exported.filter(({ kind, name }) => kind === "module" && !(`./${name}` in manifest.exports))).toEqual([])
})
