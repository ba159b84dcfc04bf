import { execFile } from "node:child_process"
import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { Effect } from "effect"
import { callback } from "../../support/effect/runtime.js"

export interface ShellResult {
  readonly failed: boolean
  readonly stdout: string
  readonly stderr: string
}

interface ShellOptions {
  readonly shell?: string
  readonly input?: string
  readonly env?: Readonly<Record<string, string>>
}

/** Runs a command as a script in a directory, which is its home too, so that no curlrc or proxy variable reaches it. */
export const runInShell = (
  directory: string,
  command: string,
  { shell = "sh", input, env }: ShellOptions = {}
): Effect.Effect<ShellResult> =>
  callback((resume) => {
    writeFileSync(join(directory, "command.sh"), command)
    const options = {
      cwd: directory,
      env: { PATH: process.env.PATH, HOME: directory, ...env },
      timeout: 50_000
    }
    const child = execFile(shell, ["command.sh"], options, (error, stdout, stderr) =>
      resume(Effect.succeed({ failed: error !== null, stdout, stderr }))
    )
    child.stdin?.on("error", () => {}).end(input)
    return Effect.sync(() => child.kill())
  })
