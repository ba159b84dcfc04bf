// A step of the build. Node takes about a millisecond to load each module, so it gets them joined into a few files.
// Bundlers keep the separate ones, which they can shake out and swap for their browser twins.
import { readFileSync } from "node:fs"
import { basename, dirname, relative, resolve, sep } from "node:path"
import { rollup } from "rollup"

const OUT = "dist/joined"
/** What nearly every program imports. The rest is apart, so that these alone do not load Effect's Schema. */
const CORE = ["./Auth", "./Body", "./Client", "./Headers", "./NodeTransport", "./Request", "./Response", "./Retry"]

const { exports } = JSON.parse(readFileSync("package.json", "utf8"))
const entries = Object.values(exports).filter((entry) => entry.node !== undefined)

/** Packages stay as they are, and so do the CommonJS files that load one of them late. */
const resolveId = (id, importer) => {
  if (importer === undefined) return undefined
  if (!id.startsWith(".")) return { id, external: true }
  if (!id.endsWith(".cjs")) return undefined
  return { id: relative(OUT, resolve(dirname(importer), id)).replaceAll(sep, "/"), external: true }
}

const bundle = await rollup({
  input: Object.fromEntries(entries.map((entry) => [basename(entry.node, ".js"), entry.default])),
  plugins: [{ name: "externals", resolveId }],
  makeAbsoluteExternalsRelative: false,
  onwarn: (warning) => {
    throw new Error(warning.message)
  }
})

const reachedFrom = (roots, getModuleInfo) => {
  const ids = new Set(roots.map((root) => resolve(root.default)))
  for (const id of ids) for (const imported of getModuleInfo(id)?.importedIds ?? []) ids.add(imported)
  return ids
}

let core, all
await bundle.write({
  dir: OUT,
  chunkFileNames: "_[name].js",
  generatedCode: { preset: "es2015", symbols: true },
  hoistTransitiveImports: false,
  minifyInternalExports: false,
  // What is imported late is reached from no entry, and gets files of its own.
  manualChunks: (id, { getModuleInfo }) => {
    core ??= reachedFrom(
      CORE.map((name) => exports[name]),
      getModuleInfo
    )
    all ??= reachedFrom(entries, getModuleInfo)
    if (core.has(id)) return "core"
    return all.has(id) ? "features" : undefined
  }
})
