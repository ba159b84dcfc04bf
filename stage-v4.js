// Lays the project out in .v4/ as the package for Effect 4, and runs npm there with this script's arguments.
// Only import paths change: `v3/` becomes `v4/`, and the package's name gains `-v4`.
import { spawnSync } from "node:child_process"
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { dirname, join, sep } from "node:path"
import process from "node:process"
import { fileURLToPath } from "node:url"

const FOLDERS = ["src", "test", "examples", "docs", "scripts"]
const FILES = ["README.md", "LICENSE", "eslint.config.js", "tsconfig.build.json", "vitest.config.ts"]
const IMPORT_PATH = /(?<=\b(?:from |import ?\(?|import\.meta\.resolve\()")[^"\n]+(?=")/g

const root = dirname(fileURLToPath(import.meta.url))
const stage = join(root, ".v4")

const readJson = (name) => JSON.parse(readFileSync(join(root, name), "utf8"))

const filesIn = (base) =>
  FOLDERS.filter((folder) => existsSync(join(base, folder)))
    .flatMap((folder) => readdirSync(join(base, folder), { recursive: true, withFileTypes: true }))
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name).slice(base.length + 1))

const forEffect4 = (path) => path.replace(/(?<=\/)v3(?=\/)/, "v4").replace(/^effect-requests(?=\/|$)/, "$&-v4")

const contentOf = (file) => {
  const bytes = readFileSync(join(root, file))
  return /\.(?:ts|md)$/.test(file) ? bytes.toString().replace(IMPORT_PATH, forEffect4) : bytes
}

const copySource = () => {
  const wanted = new Set([...FILES, ...filesIn(root).filter((file) => !file.split(sep).includes("v3"))])
  for (const file of filesIn(stage)) if (!wanted.has(file)) rmSync(join(stage, file))
  for (const file of wanted) {
    mkdirSync(dirname(join(stage, file)), { recursive: true })
    writeFileSync(join(stage, file), contentOf(file))
  }
}

const writeJson = (name, value) => writeFileSync(join(stage, name), `${JSON.stringify(value, undefined, 2)}\n`)

const writeManifest = () => {
  const [base, overrides] = [readJson("package.json"), readJson("package.v4.json")]
  const shared = Object.entries(base.scripts).filter(([name]) => !name.endsWith("v4"))
  writeJson("package.json", { ...base, ...overrides, scripts: { ...Object.fromEntries(shared), ...overrides.scripts } })
}

const writeTsconfig = () => {
  const { compilerOptions, include } = readJson("tsconfig.json")
  const paths = Object.entries(compilerOptions.paths).map(([name, files]) => [forEffect4(name), files])
  writeJson("tsconfig.json", { compilerOptions: { ...compilerOptions, paths: Object.fromEntries(paths) }, include })
}

const npm = (...args) => {
  const { status } = spawnSync("npm", args, { cwd: stage, stdio: "inherit", shell: process.platform === "win32" })
  if (status !== 0) process.exit(status ?? 1)
}

const lock = join(root, "package-lock.v4.json")
const stagedLock = join(stage, "package-lock.json")
/** A copy of the lock file that node_modules was installed from. */
const installed = join(stage, "node_modules", ".installed-lock.json")

const install = (...args) => {
  copyFileSync(lock, stagedLock)
  npm(...args, "--ignore-scripts", "--loglevel", "error")
  copyFileSync(stagedLock, lock)
  copyFileSync(stagedLock, installed)
}

const args = process.argv.slice(2)
copySource()
writeManifest()
writeTsconfig()
if (args[0] === "install" || args[0] === "update") {
  install(...args)
} else {
  if (!existsSync(installed) || !readFileSync(installed).equals(readFileSync(lock))) install("ci")
  if (args.length > 0) npm(...args)
}
