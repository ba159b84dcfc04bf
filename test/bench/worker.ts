// One client in a process of its own. Each message from the parent asks for one round.
import { check, type Contender, type Job, MIB, type Sample } from "./job.js"
import { quantile } from "./report/statistics.js"

const [name, jobText = ""] = process.argv.slice(2)
const job = JSON.parse(jobText) as Job
const { default: start } = (await import(`./clients/${name}.js`)) as {
  default: (job: Job) => Contender | Promise<Contender>
}
const contender = await start(job)

const peakRss = (): number => process.resourceUsage().maxRSS / 1024

/** Starts the clocks. The result stops them, given the units of work that were done. */
const stopwatch = (): ((units: number) => Sample) => {
  const cpuBefore = process.cpuUsage()
  const startedAt = performance.now()
  return (units) => {
    const seconds = (performance.now() - startedAt) / 1000
    const { user, system } = process.cpuUsage(cpuBefore)
    return { rate: units / seconds, cpu: (user + system) / units }
  }
}

const LEAD_IN = 200
const latencies = new Float64Array(500_000)

/** Measures the steady state only: starting the loops, reconnecting and winding down fall outside. */
const requestsFor = async (millis: number): Promise<Sample> => {
  let until = performance.now() + LEAD_IN
  let count = 0
  let stop: ReturnType<typeof stopwatch> | undefined
  let sample: Sample | undefined
  await contender.requests?.({
    record: (startedAt) => {
      if (sample !== undefined) return false
      const now = performance.now()
      latencies[count++ % latencies.length] = now - startedAt
      if (now < until || count < job.concurrency) return true
      if (stop !== undefined) sample = stop(count)
      else [stop, until, count] = [stopwatch(), now + millis, 0]
      return true
    }
  })
  if (sample === undefined) throw new Error(`${name} cannot make requests`)
  return { ...sample, p99: quantile(latencies.subarray(0, count), 0.99), memory: peakRss() }
}

const transfer = async (): Promise<Sample> => {
  const move = (url: string, length: number) =>
    job.kind === "upload" ? contender.upload?.(length) : contender.download?.(url)
  for (let n = 0; n < 20; n++) await move(new URL("64k", job.url).href, 64 * 1024)
  // Growth is counted from before the warm-up, which would otherwise hide it.
  const before = process.memoryUsage.rss() / MIB
  await move(new URL("1g", job.url).href, 1024 * MIB)
  const stop = stopwatch()
  check(job, 200, (await move(job.url, job.length)) ?? 0)
  const sample = stop(job.length / MIB)
  return { ...sample, memory: Math.max(0, peakRss() - before) }
}

const round = (millis: number): Promise<Sample> => (job.kind === "requests" ? requestsFor(millis) : transfer())

process.on("message", (millis: number) => void round(millis).then((sample) => process.send?.(sample)))
process.on("disconnect", () => process.exit())
process.send?.("ready")
