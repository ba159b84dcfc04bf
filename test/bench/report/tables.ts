import type { Sample } from "../job.js"
import { OURS } from "../workloads.js"
import { fastestPeer, figuresOf, ratiosTo, type Result } from "./results.js"
import { median, medianInterval } from "./statistics.js"

/** One workload on Effect 3 and on Effect 4. */
export type Pair = readonly [Result, Result]

const table = (rows: ReadonlyArray<ReadonlyArray<string>>): string =>
  [rows[0] ?? [], rows[0]?.map(() => "---") ?? [], ...rows.slice(1)]
    .map((cells) => `| ${cells.join(" | ")} |`)
    .join("\n")

const middle = (result: Result, name: string, field: keyof Sample, digits: number): string => {
  const figures = figuresOf(result, name, field)
  return figures.length === 0 ? "–" : median(figures).toFixed(digits)
}

const ratioText = (result: Result, name: string, digits: number): string => {
  const ratios = ratiosTo(result, name)
  const [low, high] = medianInterval(ratios).map((ratio) => ratio.toFixed(digits))
  return `${median(ratios).toFixed(digits)} (${low}–${high})`
}

/** All that was measured of one workload, for whoever runs the benchmark. */
export const detailTable = (result: Result): string => {
  const header = ["Client", "Rate", "Ours ÷ this", "CPU, µs each", "p99, ms", "Memory, MiB"]
  const rows = Object.keys(result.samples).map((name) => [
    name,
    middle(result, name, "rate", result.kind === "start" ? 2 : 0),
    name === OURS ? "" : ratioText(result, name, 2),
    middle(result, name, "cpu", 1),
    middle(result, name, "p99", 2),
    middle(result, name, "memory", 0)
  ])
  return `### ${result.title}\n\n${table([header, ...rows])}`
}

/** The fastest peer on either package, and those that the workload always shows. */
export const peersOf = (pair: Pair): Array<string> => [...new Set([...pair.map(fastestPeer), ...pair[0].shown])]

export const summaryTable = (pairs: ReadonlyArray<Pair>): string =>
  table([
    ["Work", "Compared with", "Effect 3", "Effect 4"],
    ...pairs.flatMap((pair) =>
      peersOf(pair).map((peer, index) => [
        index === 0 ? pair[0].title : "",
        peer,
        ...pair.map((result) => ratioText(result, peer, 1))
      ])
    )
  ])

/** Ours beside the first peer that the workload shows. */
export const costsTable = (pairs: ReadonlyArray<Pair>): string =>
  table([
    ["Work", "Compared with", "p99 on 3, ms", "p99 on 4, ms", "Memory on 3, MiB", "Memory on 4, MiB"],
    ...pairs.map((pair) => {
      const peer = pair[0].shown[0] ?? fastestPeer(pair[0])
      const beside = (field: keyof Sample, digits: number): Array<string> =>
        pair.map((result) =>
          figuresOf(result, OURS, field).length === 0
            ? "–"
            : `${middle(result, OURS, field, digits)} / ${middle(result, peer, field, digits)}`
        )
      return [pair[0].title, peer, ...beside("p99", pair[0].id === "waiting" ? 0 : 1), ...beside("memory", 0)]
    })
  ])
