// npm run bench [-- ID…] [--write]
// With ids, runs only those workloads. With --write, puts the figures and the chart into docs/.
import "../support/noProxy.js"
import { readFileSync, writeFileSync } from "node:fs"
import { availableParallelism, cpus, type } from "node:os"
import { parseArgs } from "node:util"
import { NodeRuntime } from "@effect/platform-node"
import { Effect } from "effect"
import { format, resolveConfig } from "prettier"
import { chart } from "./report/chart.js"
import { importTime } from "./importTime.js"
import { comparisons, detailTable, type Result, summaryTable } from "./report/tables.js"
import { ROUNDS, runRounds, startScript, stopScript } from "./rounds.js"
import { type Servers, startServers } from "./servers.js"
import { workloads } from "./workloads.js"

const PAGE = "docs/performance.md"
const { values, positionals: ids } = parseArgs({ options: { write: { type: "boolean" } }, allowPositionals: true })
if (values.write && ids.length > 0) throw new Error("--write needs the whole benchmark")
const isWanted = (id: string): boolean => ids.length === 0 || ids.includes(id)

const shown = (text: string): string => {
  console.log(`${text}\n`)
  return text
}

const versionOf = (name: string): string =>
  `${name} ${(JSON.parse(readFileSync(`node_modules/${name}/package.json`, "utf8")) as { version: string }).version}`

const machine = (): string =>
  `Measured on ${type()} with ${availableParallelism()} cores (${cpus()[0]?.model.trim()}) and Node ${process.versions.node}, ` +
  `against ${["undici", "got", "axios", "@effect/platform", "basic-ftp"].map(versionOf).join(", ")}.`

const poolMemory = async ({ http }: Servers): Promise<string> => {
  const [child, sentence] = await startScript<string>("./poolMemory.js", [`${http}/1k`])
  await stopScript(child)
  return sentence
}

const run = async (servers: Servers): Promise<void> => {
  const all = workloads(servers)
  const known = [...all.map(({ id }) => id), "pool", "import"]
  if (ids.some((id) => !known.includes(id))) throw new Error(`The workloads are: ${known.join(" ")}`)

  const results: Array<Result> = []
  for (const workload of all.filter(({ id }) => isWanted(id))) {
    const result = { workload, samples: await runRounds(workload.entrants, workload.rounds ?? ROUNDS) }
    results.push(result)
    shown(detailTable(result))
  }
  const summary = [
    shown(summaryTable(results)),
    ...(isWanted("pool") ? [shown(await poolMemory(servers))] : []),
    ...(isWanted("import") ? [shown(importTime())] : []),
    shown(machine())
  ]
  if (!values.write) return
  const page = readFileSync(PAGE, "utf8")
    .replace(/(?<=<!-- summary -->)[^]*(?=<!-- \/summary -->)/, `\n\n${summary.join("\n\n")}\n\n`)
    .replace(/(?<=<!-- details -->)[^]*(?=<!-- \/details -->)/, `\n\n${results.map(detailTable).join("\n\n")}\n\n`)
  writeFileSync(PAGE, await format(page, { ...(await resolveConfig(PAGE)), filepath: PAGE }))
  writeFileSync("docs/performance.svg", chart(results.flatMap(comparisons).filter(({ target }) => target <= 2)))
}

NodeRuntime.runMain(Effect.scoped(Effect.flatMap(startServers, (servers) => Effect.promise(() => run(servers)))))
