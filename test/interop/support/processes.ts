import { type ChildProcess, spawn } from "node:child_process"
import { once } from "node:events"
import { connect } from "node:net"
import { userInfo } from "node:os"
import { setTimeout as sleep } from "node:timers/promises"
import { Effect, type Scope } from "effect"

export const isRoot: boolean = userInfo().uid === 0

export interface Account {
  readonly uid: number
  readonly gid: number
}

/** An account that file permissions hold for: our own, or `nobody` in place of root. */
export const unprivileged: Account = isRoot ? { uid: 65534, gid: 65534 } : { uid: userInfo().uid, gid: userInfo().gid }

const accepts = (port: number): Promise<boolean> =>
  new Promise((resolve) => {
    const socket = connect(port, "127.0.0.1")
    socket.on("error", () => resolve(false)).on("connect", () => resolve(socket.destroy().destroyed))
  })

const hasEnded = (child: ChildProcess): boolean =>
  child.pid === undefined || child.exitCode !== null || child.signalCode !== null

const stop = async (child: ChildProcess): Promise<void> => {
  if (hasEnded(child)) return
  const force = setTimeout(() => child.kill("SIGKILL"), 5000)
  child.kill("SIGTERM")
  await once(child, "exit")
  clearTimeout(force)
}

/** Runs a server until the scope closes, and waits until it accepts connections on a loopback port. */
export const serverProcess = (
  command: string,
  args: ReadonlyArray<string>,
  port: number,
  account?: Account
): Effect.Effect<ChildProcess, never, Scope.Scope> =>
  Effect.gen(function* () {
    let output = ""
    const note = (text: unknown): void => void (output = (output + String(text)).slice(-4000))
    const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` }
    const child = yield* Effect.acquireRelease(
      Effect.sync(() => spawn(command, args, { ...account, env, stdio: ["ignore", "pipe", "pipe"] }).on("error", note)),
      (child) => Effect.promise(() => stop(child))
    )
    child.stdout.on("data", note)
    child.stderr.on("data", note)
    yield* Effect.promise(async () => {
      for (let tries = 0; !(await accepts(port)); tries++) {
        await sleep(50)
        if (hasEnded(child) || tries > 600) throw new Error(`${command} did not start; .ci/run installs it.\n${output}`)
      }
    })
    return child
  })
