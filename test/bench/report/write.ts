// npm run bench:write
// Rewrites the figures and the chart in docs/ from the last results of both packages.
import { readFileSync, writeFileSync } from "node:fs"
import { format, resolveConfig } from "prettier"
import { chart } from "./chart.js"
import { loadRun } from "./results.js"
import { costsTable, type Pair, summaryTable } from "./tables.js"

const PAGE = "docs/performance.md"
const WITH_COSTS = [
  "get",
  "api",
  "adapter",
  "serial",
  "http2",
  "waiting",
  "down",
  "down10",
  "up",
  "down2",
  "up2",
  "ftp"
]

const [three, four] = [loadRun("."), loadRun(".v4")]
if (three === undefined || four === undefined) throw new Error("Run the benchmark of both packages first")

const pairs = three.results.map((result): Pair => {
  const other = four.results.find(({ id }) => id === result.id)
  if (other === undefined) throw new Error(`The workload ${result.id} has not been run on Effect 4`)
  return [result, other]
})

const sections = {
  summary: summaryTable(pairs),
  costs: costsTable(pairs.filter(([{ id }]) => WITH_COSTS.includes(id))),
  setting: `${three.setting} ${four.setting}`
}

const page = Object.entries(sections).reduce(
  (text, [name, content]) =>
    text.replace(new RegExp(`(?<=<!-- ${name} -->)[^]*(?=<!-- /${name} -->)`), `\n\n${content}\n\n`),
  readFileSync(PAGE, "utf8")
)
writeFileSync(PAGE, await format(page, { ...(await resolveConfig(PAGE)), filepath: PAGE }))
writeFileSync("docs/performance.svg", chart(pairs))
