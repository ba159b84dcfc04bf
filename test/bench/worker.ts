// One client in a process of its own. Each message from the parent asks for one round.
import { check, type Contender, type Job, MIB, type Sample } from "./job.js"
import { quantile } from "./statistics.js"

const [name, jobText = ""] = process.argv.slice(2)
const job = JSON.parse(jobText) as Job
const { default: start } = (await import(`./clients/${name}.js`)) as {
  default: (job: Job) => Contender | Promise<Contender>
}
const contender = await start(job)

const peakRss = (): number => process.resourceUsage().maxRSS / 1024

/** `work` gives how many units it did. */
const timed = async (work: () => Promise<number>): Promise<Sample> => {
  const cpuBefore = process.cpuUsage()
  const startedAt = performance.now()
  const units = await work()
  const seconds = (performance.now() - startedAt) / 1000
  const { user, system } = process.cpuUsage(cpuBefore)
  return { rate: units / seconds, cpu: (user + system) / units }
}

const latencies = new Float64Array(500_000)

const requestsFor = async (millis: number): Promise<Sample> => {
  const until = performance.now() + millis
  let count = 0
  const sample = await timed(async () => {
    await contender.requests?.({
      record: (startedAt) => {
        const now = performance.now()
        latencies[count++ % latencies.length] = now - startedAt
        return now < until
      }
    })
    return count
  })
  return { ...sample, p99: quantile(latencies.subarray(0, count), 0.99), memory: peakRss() }
}

const transfer = async (): Promise<Sample> => {
  const move = (url: string, length: number) =>
    job.kind === "upload" ? contender.upload?.(length) : contender.download?.(url)
  // Small enough to leave the heap as it was, so that growth is counted from before any large transfer.
  for (let n = 0; n < 20; n++) await move(new URL("64k", job.url).href, 64 * 1024)
  const before = process.memoryUsage.rss() / MIB
  const sample = await timed(async () => {
    check(job, 200, (await move(job.url, job.length)) ?? 0)
    return job.length / MIB
  })
  return { ...sample, memory: Math.max(0, peakRss() - before) }
}

const round = async (millis: number): Promise<Sample> => {
  if (job.kind !== "requests") return transfer()
  // Connections may have expired while the others had their turn.
  await requestsFor(100)
  return requestsFor(millis)
}

process.on("message", (millis: number) => void round(millis).then((sample) => process.send?.(sample)))
process.on("disconnect", () => process.exit())
process.send?.("ready")
