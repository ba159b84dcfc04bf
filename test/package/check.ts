// Packs the package and checks it with publint and arethetypeswrong. Then installs it in empty projects, with npm and with
// pnpm, beside the newest Effect that it supports, and compiles, bundles and runs programs there.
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
import { EFFECT, manifest } from "../support/edition.js"
import { checkBundles } from "./bundles.js"

const PEERS = EFFECT === 4 ? ["effect@4"] : ["effect@3", "@effect/platform@0.97"]
const INSTALL = { npm: ["install"], pnpm: ["add", "--ignore-scripts"] }
const NAMES_OF_EFFECT_3 =
  /\b(?:Either|DurationInput|ParseIssue|ParseResult|FiberRef|Context\.Tag)\b|@effect\/platform(?!-)/

/** `npm run` has put the project's tools on the PATH. */
const run = (cwd: string, command: string, ...args: Array<string>): void =>
  void execFileSync(command, args, { cwd, stdio: "inherit", timeout: 600_000 })

const modules = Object.keys(manifest.exports).filter((subpath) => !subpath.endsWith(".json"))

const tryInstalled = (project: string, manager: keyof typeof INSTALL, source: string): void => {
  mkdirSync(project)
  writeFileSync(join(project, "package.json"), '{ "type": "module", "private": true }')
  run(project, manager, ...INSTALL[manager], ...PEERS, source)
  for (const unwanted of ["nodemailer", ...(EFFECT === 4 ? ["@effect/platform"] : [])]) {
    if (existsSync(join(project, "node_modules", unwanted))) throw new Error(`${unwanted} was installed unasked`)
  }
  copyFileSync("test/package/consumer.ts", join(project, "consumer.ts"))
  copyFileSync(`test/package/v${EFFECT}/nativeTypes.ts`, join(project, "nativeTypes.ts"))
  writeFileSync(
    join(project, "all.ts"),
    modules.map((subpath) => `import "${manifest.name}${subpath.slice(1)}"\n`).join("")
  )
  // With no skipLibCheck and no Node types, so that a declaration that needs either is caught.
  run(
    project,
    "tsc",
    "--strict",
    "--module",
    "nodenext",
    "--target",
    "esnext",
    "consumer.ts",
    "nativeTypes.ts",
    "all.ts"
  )
  for (const program of ["all.js", "nativeTypes.js", "consumer.js"]) run(project, process.execPath, program)
}

const checkDeclarations = (): void => {
  const declarations = readdirSync("dist", { recursive: true, encoding: "utf8" }).filter((file) =>
    file.endsWith(".d.ts")
  )
  for (const file of declarations) {
    const [name] = NAMES_OF_EFFECT_3.exec(readFileSync(join("dist", file), "utf8")) ?? []
    if (name !== undefined) throw new Error(`dist/${file} shows ${name}, which is a name from Effect 3`)
  }
}

const scratch = mkdtempSync(join(tmpdir(), "effect-requests-"))
try {
  run(".", "npm", "pack", "--loglevel", "error", "--pack-destination", scratch)
  const tarball = join(scratch, readdirSync(scratch)[0] ?? "")
  if (EFFECT === 4) checkDeclarations()
  run(".", "publint", "run", "--strict", tarball)
  run(".", "attw", "--profile", "esm-only", "--quiet", tarball)
  tryInstalled(join(scratch, "with-npm"), "npm", tarball)
  await checkBundles(join(scratch, "with-npm"))
  tryInstalled(join(scratch, "with-pnpm"), "pnpm", tarball)
  // A git URL gives the last commit, and always the package for Effect 3.
  if (EFFECT === 3) tryInstalled(join(scratch, "from-git"), "npm", `git+${pathToFileURL(resolve(".")).href}`)
} finally {
  rmSync(scratch, { recursive: true, force: true })
}
