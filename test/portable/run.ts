// Runs the portable cases in each runtime, against loopback servers. Arguments: a runtime, and words from a case's title.
import { mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join, resolve } from "node:path"
import { Effect } from "effect"
import { build, type Plugin } from "esbuild"
import { manifest } from "../support/edition.js"
import type { Runtime } from "./cases/case.js"
import { checkExamplePage } from "./host/examplePage.js"
import { runtimes } from "./host/runtimes.js"
import { type Servers, startServers } from "./host/servers.js"

const [wanted, only = ""] = process.argv.slice(2)
const chosen = (Object.keys(runtimes) as Array<Runtime>).filter((runtime) => runtime === (wanted ?? runtime))
if (chosen.length === 0) throw new Error(`The runtime must be one of ${Object.keys(runtimes).join(", ")}`)

const fromDist: Plugin = {
  name: "dist",
  setup: (bundler) =>
    bundler.onResolve({ filter: /^effect-requests/ }, ({ path }) => ({
      path: resolve("dist/joined", `${path.slice(manifest.name.length + 1) || "index"}.js`),
      external: true
    }))
}

/** Node, Bun and Deno load the built package as it is. The other two get it in a bundle, with no polyfill. */
const bundleInto = async (folder: string): Promise<void> => {
  // With the project's tsconfig, the package's name would lead to src.
  const common = { bundle: true, format: "esm", outdir: folder, tsconfigRaw: {}, logLevel: "error" } as const
  symlinkSync(resolve("node_modules"), join(folder, "node_modules"))
  writeFileSync(join(folder, "package.json"), '{ "type": "module" }')
  await build({
    ...common,
    entryPoints: ["test/portable/entries/process.ts"],
    platform: "node",
    packages: "external",
    plugins: [fromDist]
  })
  if (!chosen.includes("workerd") && !chosen.includes("chromium")) return
  await build({ ...common, entryPoints: ["test/portable/entries/web.ts"], platform: "browser" })
}

const report = (name: string, lines: ReadonlyArray<string>): void => {
  const passed = lines.filter((line) => line.startsWith("PASS ")).length
  const failures = lines.filter((line) => line.startsWith("FAIL "))
  if (!lines.includes("DONE") || passed + failures.length === 0)
    failures.push("FAIL it did not run its cases to the end")
  console.log([...failures, `${manifest.name} on ${name}: ${passed} passed, ${failures.length} failed`].join("\n"))
  if (failures.length > 0) process.exitCode = 1
}

const runAll = async (servers: Servers): Promise<void> => {
  await bundleInto(servers.folder)
  for (const runtime of chosen) report(runtime, await runtimes[runtime]({ ...servers, runtime, only }))
  if (!chosen.includes("chromium") || only !== "") return
  await checkExamplePage()
  console.log(`${manifest.name} on chromium: the example page passed`)
}

const folder = realpathSync(mkdtempSync(join(tmpdir(), "effect-requests-")))
try {
  await Effect.runPromise(
    Effect.scoped(Effect.flatMap(startServers(folder), (servers) => Effect.promise(() => runAll(servers))))
  )
} finally {
  rmSync(folder, { recursive: true, force: true })
}
