// One client in a process of its own. Each message from the parent asks for one round.
import { check, type Contender, GIB, type Job, MIB, type Sample } from "./job.js"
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

const LEAD_IN = 100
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
  for (let n = 0; n < 5; n++) await move(new URL("64k", job.url).href, 64 * 1024)
  // Growth is counted from before the warm-up, which would otherwise hide it.
  const before = process.memoryUsage.rss() / MIB
  await (job.length > GIB ? move(new URL("1g", job.url).href, GIB) : move(job.url, job.length))
  const stop = stopwatch()
  check(job, 200, (await move(job.url, job.length)) ?? 0)
  const sample = stop(job.length / MIB)
  return { ...sample, memory: Math.max(0, peakRss() - before) }
}

/** Repeats a piece of work, which gives how many units it was, for at least so long. */
const repeatFor = async (millis: number, work: () => Promise<number>): Promise<Sample> => {
  const [stop, until] = [stopwatch(), performance.now() + millis]
  let units = 0
  do units += await work()
  while (performance.now() < until)
  return { ...stop(units), memory: peakRss() }
}

const readEvents = async (): Promise<number> => {
  check(job, 200, (await contender.events?.()) ?? 0)
  return job.length
}

const burst = async (): Promise<number> => {
  if (contender.burst === undefined || job.urls === undefined) throw new Error(`${name} cannot make a burst`)
  await contender.burst(job.urls)
  return job.urls.length
}

const round = (millis: number): Promise<Sample> => {
  if (job.kind === "requests") return requestsFor(millis)
  if (job.kind === "events") return repeatFor(millis, readEvents)
  return job.kind === "burst" ? repeatFor(millis, burst) : transfer()
}

process.on("message", (millis: number) => void round(millis).then((sample) => process.send?.(sample)))
process.on("disconnect", () => process.exit())
process.send?.("ready")
