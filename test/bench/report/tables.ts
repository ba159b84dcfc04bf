import type { Sample } from "../job.js"
import { median } from "./statistics.js"
import { FASTEST_PEER, NODE_PEERS, OURS, type Workload } from "../workloads.js"

export interface Result {
  readonly workload: Workload
  readonly samples: ReadonlyMap<string, ReadonlyArray<Sample>>
}

export interface Comparison {
  readonly title: string
  readonly versus: string
  readonly ratio: number
  readonly target: number
}

const ratesOf = ({ samples }: Result, name: string): Array<number> => samples.get(name)?.map(({ rate }) => rate) ?? []

/** Round by round, so that a slow spell of the machine falls on both sides. */
const ratioTo = (result: Result, name: string): number => {
  const theirs = ratesOf(result, name)
  return median(ratesOf(result, OURS).map((rate, round) => rate / (theirs[round] ?? NaN)))
}

export const comparisons = (result: Result): Array<Comparison> =>
  Object.entries(result.workload.targets).map(([name, target]) => {
    const [rival = name] =
      name === FASTEST_PEER ? NODE_PEERS.toSorted((a, b) => ratioTo(result, a) - ratioTo(result, b)) : []
    return { title: result.workload.title, versus: rival, ratio: ratioTo(result, rival), target }
  })

const table = (rows: ReadonlyArray<ReadonlyArray<string>>): string =>
  [rows[0] ?? [], rows[0]?.map(() => "---") ?? [], ...rows.slice(1)]
    .map((cells) => `| ${cells.join(" | ")} |`)
    .join("\n")

const whole = (value: number): string => Math.round(value).toLocaleString("en")

export const summaryTable = (results: ReadonlyArray<Result>): string =>
  table([
    ["Work", "Compared with", "Our rate", "Target", "Met"],
    ...results
      .flatMap(comparisons)
      .map(({ title, versus, ratio, target }) => [
        title,
        versus,
        `${ratio.toFixed(2)}x`,
        `${target}x`,
        ratio >= target ? "yes" : "**no**"
      ])
  ])

export const detailTable = (result: Result): string => {
  const isTransfer = result.workload.entrants[0]?.job.kind !== "requests"
  const header = isTransfer
    ? ["Client", "MiB/s", "Range", "Ours ÷ this", "CPU µs/MiB", "RSS growth, MiB"]
    : ["Client", "Requests/s", "Range", "Ours ÷ this", "CPU µs/request", "p99, ms", "Peak RSS, MiB"]
  const rows = Array.from(result.samples, ([name, samples]) => {
    const rates = ratesOf(result, name)
    const middle = (field: keyof Sample, digits: number): string =>
      samples[0]?.[field] === undefined ? "–" : median(samples.map((sample) => sample[field] ?? NaN)).toFixed(digits)
    const range = `${whole(Math.min(...rates))}–${whole(Math.max(...rates))}`
    const costs = isTransfer ? [middle("cpu", 0)] : [middle("cpu", 1), middle("p99", 2)]
    return [
      name,
      whole(median(rates)),
      range,
      name === OURS ? "" : ratioTo(result, name).toFixed(2),
      ...costs,
      middle("memory", 0)
    ]
  })
  return `### ${result.workload.title}\n\n${table([header, ...rows])}`
}
