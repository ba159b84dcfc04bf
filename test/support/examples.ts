import { execFile } from "node:child_process"
import { fileURLToPath } from "node:url"
import { promisify } from "node:util"
import { Effect } from "effect"

const root = fileURLToPath(new URL("../..", import.meta.url))

/** Runs a TypeScript file of this project in its own process, and gives what it printed. A failure is a defect. */
export const runScript = (
  path: string,
  args: ReadonlyArray<string> = [],
  nodeFlags: ReadonlyArray<string> = [],
  cwd = root
): Effect.Effect<string> =>
  Effect.promise(async (signal) => {
    const command = [...nodeFlags, "--import", "tsx", path, ...args]
    return (await promisify(execFile)(process.execPath, command, { cwd, signal, timeout: 55_000 })).stdout
  })

export const runExample = (name: string, args?: ReadonlyArray<string>): Effect.Effect<string> =>
  runScript(`examples/${name}.ts`, args)
