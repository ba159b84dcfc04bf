import { execFileSync } from "node:child_process"
import { readFileSync } from "node:fs"
import { median } from "./report/statistics.js"

const RUNS = 21

/** The Effect modules that a file of the package imports, directly or through others, before it runs. */
const effectModules = (file: URL, seen = new Set<string>()): Array<string> => {
  if (seen.has(file.href)) return []
  seen.add(file.href)
  const imports = readFileSync(file, "utf8").matchAll(/^(?:import|export) [^;()]*?"([^"]+)";$/gm)
  return Array.from(imports).flatMap(([, name = ""]) => {
    if (name.startsWith(".")) return effectModules(new URL(name, file), seen)
    return /^@?effect\//.test(name) ? [name] : []
  })
}

const millisToImport = (names: ReadonlyArray<string>): number => {
  const module = `data:text/javascript,${names.map((name) => `import "${import.meta.resolve(name)}";`).join("")}`
  const script = `const start = performance.now(); await import(${JSON.stringify(module)}); console.log(performance.now() - start)`
  return Number(execFileSync(process.execPath, ["--input-type=module", "--eval", script], { encoding: "utf8" }))
}

export const importTime = (): string => {
  const needed = [...new Set(effectModules(new URL(import.meta.resolve("effect-requests"))))]
  const runs = Array.from(
    { length: RUNS },
    () => [millisToImport(["effect-requests"]), millisToImport(needed)] as const
  )
  const [ours, effect] = [median(runs.map(([first]) => first)), median(runs.map(([, second]) => second))]
  return (
    `Importing the package's root takes ${ours.toFixed(0)} ms, and importing only the ${needed.length} Effect modules that it needs ` +
    `takes ${effect.toFixed(0)} ms: ${(ours / effect).toFixed(2)}x, against a target of at most 1.25x.`
  )
}
