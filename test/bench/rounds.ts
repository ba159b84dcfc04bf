import { type ChildProcess, execFileSync, fork } from "node:child_process"
import { once } from "node:events"
import { fileURLToPath } from "node:url"
import { curlRound } from "./curl.js"
import { check, type Job, type Sample } from "./job.js"

/** One client doing one job. `client` is curl, or a file in `clients`, or for a start in `start`. */
export interface Entrant {
  readonly name: string
  readonly client: string
  readonly job: Job
}

const WARM_UP = 2000
const ROUND = 400
/** Long enough for a queue to turn over several times. */
const QUEUED_ROUND = 2000
const PATIENCE = 120_000

const nextMessage = async <A>(child: ChildProcess): Promise<A> => {
  const done = new AbortController()
  const signal = AbortSignal.any([done.signal, AbortSignal.timeout(PATIENCE)])
  const exited = once(child, "exit", { signal }).then(() => Promise.reject(new Error("A benchmark process failed")))
  try {
    return ((await Promise.race([once(child, "message", { signal }), exited])) as [A])[0]
  } finally {
    done.abort()
  }
}

/** Starts a script beside this one, and gives its first message. It ends when it is stopped, or when we do. */
export const startScript = async <A>(
  script: string,
  args: ReadonlyArray<string>,
  env = {}
): Promise<[ChildProcess, A]> => {
  const child = fork(new URL(script, import.meta.url), args, { env: { ...process.env, ...env } })
  return [child, await nextMessage<A>(child)]
}

export const stopScript = async (child: ChildProcess): Promise<void> => {
  if (child.exitCode === null && child.kill()) await once(child, "exit")
}

const startWorker = async ({ client, job }: Entrant): Promise<ChildProcess> =>
  (await startScript("./worker.js", [client, JSON.stringify(job)], { NODE_EXTRA_CA_CERTS: job.ca }))[0]

const ask = (worker: ChildProcess, millis: number): Promise<Sample> => {
  worker.send(millis)
  return nextMessage(worker)
}

/** A whole process: it starts, imports a client, makes one request, prints the length and ends. */
const startRound = ({ client, job }: Entrant): Sample => {
  const script = fileURLToPath(new URL(`./start/${client}.js`, import.meta.url))
  const startedAt = performance.now()
  const printed = execFileSync(process.execPath, [script, job.url], { encoding: "utf8", timeout: PATIENCE })
  const seconds = (performance.now() - startedAt) / 1000
  check(job, 200, Number(printed))
  return { rate: 1 / seconds }
}

const staysWarm = ({ client, job }: Entrant): boolean =>
  client !== "curl" && ["requests", "events", "burst"].includes(job.kind)

/** Each round gives every entrant one turn, and starts one entrant later than the last round did. */
export const runRounds = async (
  entrants: ReadonlyArray<Entrant>,
  rounds: number
): Promise<Map<string, Array<Sample>>> => {
  const samples = new Map(entrants.map(({ name }) => [name, [] as Array<Sample>]))
  const warm = new Map<Entrant, ChildProcess>()
  const turn = async (entrant: Entrant): Promise<Sample> => {
    if (entrant.client === "curl") return curlRound(entrant.job)
    if (entrant.job.kind === "start") return startRound(entrant)
    const kept = warm.get(entrant)
    if (kept !== undefined) return ask(kept, entrant.job.connections === undefined ? ROUND : QUEUED_ROUND)
    // A transfer gets a new process each time, because peak memory never comes down.
    const worker = await startWorker(entrant)
    return ask(worker, 0).finally(() => stopScript(worker))
  }
  try {
    for (const entrant of entrants.filter(staysWarm)) {
      const worker = await startWorker(entrant)
      warm.set(entrant, worker)
      await ask(worker, WARM_UP)
    }
    // The first read of a file also brings it into the page cache, so it is not counted.
    if (entrants[0]?.job.kind === "download") await turn(entrants[0])
    for (let round = 0; round < rounds; round++) {
      const first = round % entrants.length
      for (const entrant of [...entrants.slice(first), ...entrants.slice(0, first)])
        samples.get(entrant.name)?.push(await turn(entrant))
    }
    return samples
  } finally {
    for (const worker of warm.values()) await stopScript(worker)
  }
}
