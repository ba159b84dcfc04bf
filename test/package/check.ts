// Packs the package and checks it with publint and arethetypeswrong. Then installs it in an empty project, from the
// tarball and from a git URL of the last commit, and compiles and runs a program there.
import { execFileSync } from "node:child_process"
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync
} from "node:fs"
import { tmpdir } from "node:os"
import { join, resolve } from "node:path"
import { pathToFileURL } from "node:url"

const run = (cwd: string, command: string, ...args: Array<string>): void =>
  void execFileSync(command, args, { cwd, stdio: "inherit", timeout: 600_000 })

const tool = (name: string): string => resolve("node_modules/.bin", name)
const { exports } = JSON.parse(readFileSync("package.json", "utf8")) as { exports: Record<string, string> }
const modules = Object.keys(exports).filter((subpath) => !subpath.endsWith(".json"))

const tryInstalled = (project: string, source: string): void => {
  mkdirSync(project)
  writeFileSync(join(project, "package.json"), '{ "type": "module", "private": true }')
  run(project, "npm", "install", "--prefer-offline", "effect@3", "@effect/platform@0.97", source)
  if (existsSync(join(project, "node_modules/nodemailer"))) throw new Error("nodemailer was installed unasked")
  copyFileSync("test/package/consumer.ts", join(project, "consumer.ts"))
  writeFileSync(
    join(project, "all.ts"),
    modules.map((subpath) => `import "effect-requests${subpath.slice(1)}"\n`).join("")
  )
  // With no skipLibCheck and no Node types, so that a declaration that needs either is caught.
  run(project, tool("tsc"), "--strict", "--module", "nodenext", "--target", "esnext", "consumer.ts", "all.ts")
  run(project, process.execPath, "all.js")
  run(project, process.execPath, "consumer.js")
}

const scratch = mkdtempSync(join(tmpdir(), "effect-requests-"))
try {
  run(".", "npm", "pack", "--loglevel", "error", "--pack-destination", scratch)
  const tarball = join(scratch, readdirSync(scratch)[0] ?? "")
  run(".", tool("publint"), "run", "--strict", tarball)
  run(".", tool("attw"), "--profile", "esm-only", "--quiet", tarball)
  tryInstalled(join(scratch, "from-tarball"), tarball)
  tryInstalled(join(scratch, "from-git"), `git+${pathToFileURL(resolve(".")).href}`)
} finally {
  rmSync(scratch, { recursive: true, force: true })
}
