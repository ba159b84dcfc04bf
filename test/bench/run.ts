// npm run bench [-- ID…]
// With ids, runs only those workloads, and keeps the last results of the others.
import "../support/noProxy.js"
import { existsSync, readFileSync } from "node:fs"
import { availableParallelism, cpus, type } from "node:os"
import { NodeRuntime } from "@effect/platform-node"
import { Effect } from "effect"
import { EFFECT, REPOSITORY } from "../support/edition.js"
import { loadRun, type Result, saveRun } from "./report/results.js"
import { detailTable } from "./report/tables.js"
import { runRounds, startScript, stopScript } from "./rounds.js"
import { type Servers, startServers } from "./servers/start.js"
import { workloads } from "./workloads.js"

const ids = process.argv.slice(2)
const isWanted = (id: string): boolean => ids.length === 0 || ids.includes(id)

const versionOf = (name: string): string => {
  const own = `node_modules/${name}/package.json`
  const manifest = readFileSync(existsSync(own) ? own : `${REPOSITORY}/${own}`, "utf8")
  return `${name} ${(JSON.parse(manifest) as { version: string }).version}`
}

const setting = (): string =>
  `The figures for Effect ${EFFECT} are from ${type()} with ${availableParallelism()} cores (${cpus()[0]?.model.trim()}) ` +
  `and Node ${process.versions.node}, with ` +
  `${["effect", "@effect/platform-node", "undici", "basic-ftp", "eventsource-parser"].map(versionOf).join(", ")}.`

const poolMemory = async ({ http }: Servers): Promise<string> => {
  const [child, sentence] = await startScript<string>("./poolMemory.js", [`${http}/1k`])
  await stopScript(child)
  return sentence
}

const run = async (servers: Servers): Promise<void> => {
  const all = workloads(servers)
  const known = [...all.map(({ id }) => id), "pool"]
  if (ids.some((id) => !known.includes(id))) throw new Error(`The workloads are: ${known.join(" ")}`)

  const results = new Map(loadRun(".")?.results.map((result) => [result.id, result]))
  for (const { id, title, shown, entrants, rounds } of all.filter(({ id }) => isWanted(id))) {
    const samples = Object.fromEntries(await runRounds(entrants, rounds))
    const result: Result = { id, title, kind: entrants[0]?.job.kind ?? "requests", shown, samples }
    results.set(id, result)
    saveRun({ setting: setting(), results: known.flatMap((name) => results.get(name) ?? []) })
    console.log(`${detailTable(result)}\n`)
  }
  if (isWanted("pool")) console.log(`${await poolMemory(servers)}\n`)
  console.log(setting())
}

NodeRuntime.runMain(Effect.scoped(Effect.flatMap(startServers, (servers) => Effect.promise(() => run(servers)))))
