// Compiles every TypeScript block of the README and docs/ as a module of its own, and checks their links.
// A block whose first line starts `// Effect 3` or `// Effect 4` is compiled on that version only.
import { existsSync, readdirSync, readFileSync } from "node:fs"
import { dirname, join, resolve } from "node:path"
import ts from "typescript"
import { projectOptions } from "../support/compiler.js"
import { EFFECT } from "../support/edition.js"

const pages = [
  "README.md",
  ...readdirSync("docs")
    .filter((name) => name.endsWith(".md"))
    .map((name) => join("docs", name))
]
const snippets = new Map<string, string>()
const problems: Array<string> = []

for (const page of pages) {
  const text = readFileSync(page, "utf8")
  for (const { 1: code, index } of text.matchAll(/^```(?:ts|typescript)\n([^]*?)^```/gm)) {
    if (Number(/^\/\/ Effect ([34])\b/.exec(code ?? "")?.[1] ?? EFFECT) !== EFFECT) continue
    const linesBefore = text.slice(0, index).split("\n").length
    // Padded, so that a diagnostic has the line number of the page.
    snippets.set(resolve(`${page}.${linesBefore}.ts`), `${"\n".repeat(linesBefore)}${code}\nexport {}`)
  }
  for (const [, target = ""] of text.replace(/^```[^]*?^```/gm, "").matchAll(/\]\((?![a-z]+:|#)([^)#]+)/g)) {
    // The copy for Effect 4 has not all the files of the repository.
    if (EFFECT === 3 && !existsSync(join(dirname(page), target)))
      problems.push(`${page}: the link to ${target} is broken`)
  }
  if (page !== "README.md" && !readFileSync("README.md", "utf8").includes(`(${page})`))
    problems.push(`The README does not list ${page}`)
}

const host = ts.createCompilerHost(projectOptions)
host.readFile = (path) => snippets.get(path) ?? ts.sys.readFile(path)
const program = ts.createProgram([...snippets.keys()], projectOptions, host)
for (const path of snippets.keys()) {
  problems.push(
    ...ts.getPreEmitDiagnostics(program, program.getSourceFile(path)).map((found) => ts.formatDiagnostic(found, host))
  )
}

console.log([...problems, `${snippets.size} snippets in ${pages.length} pages, ${problems.length} problems`].join("\n"))
process.exitCode = problems.length > 0 || snippets.size === 0 ? 1 : 0
