// A project that emits declarations has to spell the type of whatever it exports, and can import only our public modules.
import { dirname, resolve } from "node:path"
import { expect, it } from "@effect/vitest"
import ts from "typescript"
import { projectOptions } from "../../support/compiler.js"
import { manifest } from "../../support/edition.js"

const modules = Object.values(manifest.exports)
  .filter((file) => file.endsWith(".js"))
  .map((file) => resolve(file.replace("./dist/", "src/")))

const root = resolve("src/index.js")

const USES = `
import { Schema } from "effect"
import { RequestSchema, Response, type Retry } from ${JSON.stringify(root)}

export const readName = Response.schemaJson(Schema.String)
export const Job = Schema.Struct({ request: RequestSchema.plain })
export const copyOf = (options: Retry.Options) => ({ ...options })
`

/** Exports each value of each public module again, under a type that is inferred. */
const everyValue = async (): Promise<string> => {
  const lines = modules.map(async (file, index) => {
    const names = Object.keys((await import(file)) as object)
    const copies = names.map((name) => `export const ${name}${index} = module${index}.${name}\n`)
    return `import * as module${index} from ${JSON.stringify(file)}\n${copies.join("")}`
  })
  return (await Promise.all(lines)).join("")
}

it("a user's declarations need no module of ours that is not public", async () => {
  const path = resolve("user.ts")
  const source = USES + (await everyValue())
  const options = { ...projectOptions, noEmit: false, declaration: true, emitDeclarationOnly: true }
  const host = ts.createCompilerHost(options)
  host.readFile = (file) => (file === path ? source : ts.sys.readFile(file))
  const program = ts.createProgram([path], options, host)
  const file = program.getSourceFile(path)

  let declared = ""
  const { diagnostics } = program.emit(file, (_, text) => void (declared = text))
  const problems = [...program.getSemanticDiagnostics(file), ...diagnostics]
  expect(problems.map((problem) => ts.formatDiagnostic(problem, host))).toEqual([])
  expect(declared).toContain("readName")

  const hidden = Array.from(declared.matchAll(/import\("(\.[^"]*)"\)\.\w+/g))
    .filter(([, specifier = ""]) => !modules.includes(resolve(dirname(path), specifier)))
    .map(([name]) => name)
  expect([...new Set(hidden)]).toEqual([])
})
