// Starts what would be on other machines: Redis and the workers.
import { type ChildProcess, spawn } from "node:child_process"
import { once } from "node:events"
import { fileURLToPath } from "node:url"
import { Effect, type Scope } from "effect"
import { localServer } from "../support/localServer.js"

type Started<A> = Effect.Effect<A, Error, Scope.Scope>

const stop = async (child: ChildProcess): Promise<void> => {
  if (child.exitCode === null && child.signalCode === null && child.kill("SIGKILL")) await once(child, "exit")
}

const printed = (child: ChildProcess, wanted: string): Promise<void> =>
  new Promise((resolve, reject) => {
    let output = ""
    child.on("error", reject).on("close", () => reject(new Error(output)))
    child.stdout?.on("data", (text) => (output += String(text)).includes(wanted) && resolve())
  })

/** Runs a program until the scope closes, and waits for it to print that it is ready. */
const start = (command: string, args: ReadonlyArray<string>, ready: string, env = {}): Started<ChildProcess> =>
  Effect.acquireRelease(
    Effect.sync(() => spawn(command, args, { env: { ...process.env, ...env }, stdio: ["pipe", "pipe", "inherit"] })),
    (child) => Effect.promise(() => stop(child))
  ).pipe(
    Effect.tap((child) =>
      Effect.tryPromise({
        try: () => printed(child, ready),
        catch: (why) => new Error(`${command} did not start: ${String(why)}`)
      })
    )
  )

/** Gives the loopback port of a Redis that keeps nothing on disk. */
export const startRedis: Started<number> = Effect.gen(function* () {
  const { port } = new URL(yield* Effect.scoped(localServer(() => {})))
  yield* start("redis-server", ["--bind", "127.0.0.1", "--port", port, "--save", ""], "Ready to accept connections")
  return Number(port)
})

export interface WorkerOptions {
  readonly redisPort: number
  readonly baseUrl: string
  readonly token: string
  /** The most requests a second, for all workers together. */
  readonly perSecond?: number
}

export const startWorker = (name: string, options: WorkerOptions): Started<ChildProcess> => {
  const { redisPort, baseUrl, token, perSecond = 50 } = options
  const script = fileURLToPath(new URL("worker.ts", import.meta.url))
  return start(process.execPath, ["--import", "tsx", script, name, `${redisPort}`, baseUrl, `${perSecond}`], "ready", {
    API_TOKEN: token
  })
}
