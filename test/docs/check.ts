// Compiles every TypeScript block of the README, of docs/ and of the doc comments in src, and checks the pages' links.
// A block whose first line starts `// Effect 3` or `// Effect 4` is compiled on that version only.
import { existsSync, readdirSync, readFileSync } from "node:fs"
import { dirname, join, resolve } from "node:path"
import ts from "typescript"
import { projectOptions } from "../support/compiler.js"
import { EFFECT } from "../support/edition.js"
import { anchorsOf, linksOf } from "./links.js"
import { bareExamplesOf, examplesOf, type Snippet, snippetsOf } from "./snippets.js"

const filesIn = (folder: string, extension: string): Array<string> =>
  readdirSync(folder, { recursive: true, encoding: "utf8" })
    .filter((name) => name.endsWith(extension))
    .map((name) => join(folder, name))

const read = (path: string): string => readFileSync(path, "utf8")

const pages = ["README.md", ...filesIn("docs", ".md")]
const modules = new Map<string, string>()
const problems: Array<string> = []

/** Each file's blocks lie in a folder of their own, where one can import another. Gives how many were added. */
const addModules = (file: string, snippets: ReadonlyArray<Snippet>): number => {
  const compiled = snippets.filter(({ effect = EFFECT }) => effect === EFFECT)
  for (const { line, name = `${line}.ts`, code } of compiled) {
    const path = resolve(`${file}.blocks`, name)
    if (modules.has(path)) problems.push(`${file}: two blocks are named ${name}`)
    modules.set(path, code)
  }
  return compiled.length
}

const checkLinks = (page: string): void => {
  for (const { path, anchor } of linksOf(read(page))) {
    const target = path === "" ? page : join(dirname(page), path)
    if (!existsSync(target)) {
      // The copy for Effect 4 has not all the files of the repository.
      if (EFFECT === 3) problems.push(`${page}: the link to ${path} is broken`)
    } else if (anchor !== undefined && target.endsWith(".md") && !anchorsOf(read(target)).has(anchor)) {
      problems.push(`${page}: ${target} has no heading for #${anchor}`)
    }
  }
  if (page !== "README.md" && !read("README.md").includes(`(${page})`))
    problems.push(`The README does not list ${page}`)
}

let snippets = 0
for (const page of pages) {
  snippets += addModules(page, snippetsOf(read(page)))
  checkLinks(page)
}

let examples = 0
for (const file of filesIn("src", ".ts")) {
  const source = read(file)
  examples += addModules(file, examplesOf(source))
  for (const line of bareExamplesOf(source)) problems.push(`${file}:${line}: no \`\`\`ts block follows this @example`)
}

const folders = new Set(Array.from(modules.keys(), (path) => dirname(path)))
const host = ts.createCompilerHost(projectOptions)
host.readFile = (path) => modules.get(resolve(path)) ?? ts.sys.readFile(path)
host.fileExists = (path) => modules.has(resolve(path)) || ts.sys.fileExists(path)
host.directoryExists = (path) => folders.has(resolve(path)) || ts.sys.directoryExists(path)
const program = ts.createProgram([...modules.keys()], projectOptions, host)
for (const path of modules.keys()) {
  problems.push(
    ...ts.getPreEmitDiagnostics(program, program.getSourceFile(path)).map((found) => ts.formatDiagnostic(found, host))
  )
}

const summary = `${snippets} snippets in ${pages.length} pages, ${examples} examples in src, ${problems.length} problems`
console.log([...problems, summary].join("\n"))
process.exitCode = problems.length > 0 || snippets === 0 || examples === 0 ? 1 : 0
