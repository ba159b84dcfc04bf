// Starts each runtime so that it talks only to loopback, and gives the lines that it printed.
import { execFile } from "node:child_process"
import { existsSync, writeFileSync } from "node:fs"
import { createRequire } from "node:module"
import { dirname, join } from "node:path"
import { type Browser, chromium } from "playwright-core"
import type { Runtime, Setup } from "../cases/case.js"

const require = createRequire(import.meta.url)
const { platform, arch } = process

/** The packages ship their binaries in one package for each platform, so no install script is needed. */
const binaryOf = (name: string, ...paths: ReadonlyArray<string>): string => {
  const modules = dirname(dirname(require.resolve(`${name}/package.json`)))
  const found = paths.map((path) => join(modules, path)).find((path) => existsSync(path))
  if (found === undefined) throw new Error(`${name} has no binary for ${platform} on ${arch}`)
  return found
}

/** With an environment of its own, which has no proxy and turns off update checks and crash reports. */
const execute = ({ folder }: Setup, command: string, ...args: ReadonlyArray<string>): Promise<Array<string>> =>
  new Promise((resolve) => {
    const env = { HOME: folder, NO_COLOR: "1", DO_NOT_TRACK: "1", DENO_NO_UPDATE_CHECK: "1" }
    execFile(command, args, { cwd: folder, env, timeout: 240_000, killSignal: "SIGKILL" }, (error, stdout, stderr) => {
      const ending = error === null ? [] : [`FAIL it ended with ${error.signal ?? error.code}: ${stderr.slice(-3000)}`]
      resolve([...stdout.split("\n"), ...ending])
    })
  })

/** With no Node compatibility, and no network but loopback. */
const WORKERD_CONFIG = `
using Workerd = import "/workerd/workerd.capnp";
const config :Workerd.Config = (services = [
  (name = "cases", worker = (
    modules = [(name = "web.js", esModule = embed "web.js")],
    compatibilityDate = "2026-01-01",
    bindings = [(name = "setup", json = embed "setup.json")]
  )),
  (name = "internet", network = (allow = ["127.0.0.1/32"]))
]);`

export const withChromium = async <A>(use: (browser: Browser) => Promise<A>): Promise<A> => {
  const browser = await chromium.launch({
    executablePath: process.env.CHROMIUM ?? "/usr/bin/chromium",
    args: [
      "--no-sandbox",
      "--no-proxy-server",
      "--disable-background-networking",
      "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    ]
  })
  try {
    return await use(browser)
  } finally {
    await browser.close()
  }
}

export const runtimes: Readonly<Record<Runtime, (setup: Setup) => Promise<Array<string>>>> = {
  node: (setup) => execute(setup, process.execPath, "process.js", JSON.stringify(setup)),

  bun: (setup) => {
    // Its install script, if that has run, has moved the binary.
    const bun = binaryOf(
      "bun",
      `@oven/bun-${platform}-${arch === "arm64" ? "aarch64" : arch}/bin/bun`,
      "bun/bin/bun.exe"
    )
    return execute(setup, bun, "--no-install", "process.js", JSON.stringify(setup))
  },

  deno: (setup) => {
    const deno = binaryOf("deno", `@deno/${platform}-${arch}${platform === "linux" ? "-glibc" : ""}/deno`)
    const network = `--allow-net=127.0.0.1,127.0.0.2,localhost,unix:${setup.unixSocket}`
    const rights = [network, "--allow-env", "--allow-read", "--allow-sys", `--allow-write=${setup.folder}`]
    return execute(setup, deno, "run", "--cached-only", "--no-lock", ...rights, "process.js", JSON.stringify(setup))
  },

  workerd: (setup) => {
    writeFileSync(join(setup.folder, "setup.json"), JSON.stringify(setup))
    writeFileSync(join(setup.folder, "workerd.capnp"), WORKERD_CONFIG)
    return execute(setup, (require("workerd") as { default: string }).default, "test", "workerd.capnp")
  },

  chromium: (setup) =>
    withChromium(async (browser) => {
      const lines: Array<string> = []
      // The secure site's certificate is from the tests' own authority.
      const page = await browser.newPage({ ignoreHTTPSErrors: true })
      page.on("console", (message) => lines.push(message.text()))
      page.on("pageerror", (error) => lines.push(`FAIL the page threw ${String(error)}`))
      await page.goto(setup.site)
      await page.evaluate(
        `import("/web.js").then((cases) => cases.default.test(undefined, ${JSON.stringify({ setup })}))`
      )
      return lines
    })
}
