// The last step of the build. A bundler must keep a call at the top level of a module, and all that it reaches, unless
// it is marked as pure. None of ours has an effect, so this marks each that gives a top-level constant its value.
import { readdirSync, readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import process from "node:process"
import ts from "typescript"

const callsIn = (node) => {
  if (ts.isFunctionLike(node) || ts.isClassLike(node)) return []
  const starts = ts.isCallExpression(node) || ts.isNewExpression(node) ? [node.getStart()] : []
  ts.forEachChild(node, (child) => void starts.push(...callsIn(child)))
  return starts
}

const marked = (text) => {
  const { statements } = ts.createSourceFile("module.js", text, ts.ScriptTarget.Latest, true)
  const starts = [...new Set(statements.filter(ts.isVariableStatement).flatMap(callsIn))].sort((a, b) => a - b)
  return [0, ...starts].map((start, index) => text.slice(start, starts[index])).join("/*#__PURE__*/ ")
}

const folder = process.argv[2]
for (const file of readdirSync(folder, { recursive: true }).filter((name) => name.endsWith(".js"))) {
  writeFileSync(join(folder, file), marked(readFileSync(join(folder, file), "utf8")))
}
