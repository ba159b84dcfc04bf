import { spawn } from "node:child_process"
import { once } from "node:events"
import { readFileSync } from "node:fs"
import { text } from "node:stream/consumers"
import { check, type Job, MIB, type Sample } from "./job.js"
import { quantile } from "./report/statistics.js"

const REQUESTS = 10_000
const MICROSECONDS_A_TICK = 10_000

/** The CPU time of finished child processes, which Node does not report. */
const childCpu = (): number => {
  const [user, system] = readFileSync("/proc/self/stat", "latin1").split(") ")[1]?.split(" ").slice(13, 15) ?? []
  return (Number(user) + Number(system)) * MICROSECONDS_A_TICK
}

/** One run of the curl command, with its start-up and its connecting counted in. */
export const curlRound = async (job: Job): Promise<Sample> => {
  const count = job.kind === "requests" ? REQUESTS : 1
  const args = [
    ...["-q", "--no-progress-meter", "--http1.1", "--max-time", "60"],
    ...["--write-out", "%{stderr}%{response_code} %{size_download} %{time_total}\\n"],
    ...(job.concurrency > 1 ? ["--parallel", "--parallel-immediate", "--parallel-max", String(job.concurrency)] : []),
    ...(job.ca === undefined ? [] : ["--cacert", job.ca]),
    ...(job.json === undefined ? [] : ["--json", JSON.stringify(job.json)]),
    count === 1 ? job.url : `${job.url}?[1-${count}]`
  ]
  const cpuBefore = childCpu()
  const startedAt = performance.now()
  const child = spawn("curl", args, { stdio: ["ignore", "ignore", "pipe"] })
  const [report] = await Promise.all([text(child.stderr), once(child, "close")])
  const seconds = (performance.now() - startedAt) / 1000
  const rows = report
    .trim()
    .split("\n")
    .map((line) => line.split(" ").map(Number))
  if (rows.length !== count) throw new Error(`curl said: ${report.slice(0, 500)}`)
  for (const [status, length = 0] of rows) check(job, status === 226 ? 200 : status, length)
  const units = job.kind === "requests" ? count : job.length / MIB
  const p99 =
    count === 1
      ? undefined
      : quantile(
          rows.map((row) => (row[2] ?? 0) * 1000),
          0.99
        )
  return { rate: units / seconds, cpu: (childCpu() - cpuBefore) / units, p99 }
}
