// Bundles programs in a project that has the packed package installed, as a user would: with no configuration.
import { deepStrictEqual } from "node:assert/strict"
import { execFile } from "node:child_process"
import { createHash } from "node:crypto"
import { copyFileSync, mkdtempSync, readdirSync, rmSync, statSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { promisify } from "node:util"
import { gzipSync } from "node:zlib"
import { Effect } from "effect"
import * as esbuild from "esbuild"
import * as vite from "vite"
import { EFFECT, manifest } from "../support/edition.js"
import { ftpServer } from "../support/servers/ftp.js"
import { httpServer } from "../support/servers/http.js"
import { h2cServer } from "../support/servers/http2.js"

/** Bundles a program for the browser, minified, into an empty folder, where it starts at main.js. */
type Bundler = (project: string, app: string, folder: string) => Promise<void>

const refuseWarnings = (warnings: ReadonlyArray<string>): void => {
  if (warnings.length > 0) throw new Error(`The bundler warned:\n${warnings.join("\n")}`)
}

const withEsbuild = async (entry: string, outfile: string, options: esbuild.BuildOptions): Promise<void> => {
  const { warnings } = await esbuild.build({
    entryPoints: [entry],
    outfile,
    bundle: true,
    logLevel: "silent",
    ...options
  })
  refuseWarnings(await esbuild.formatMessages(warnings, { kind: "warning" }))
}

const BUNDLERS = {
  esbuild: (project, app, folder) =>
    withEsbuild(join(project, app), join(folder, "main.js"), { format: "esm", minify: true }),
  vite: async (project, app, folder) => {
    const warnings: Array<string> = []
    const warn = (message: string): void => void warnings.push(message)
    await vite.build({
      root: project,
      configFile: false,
      logLevel: "warn",
      customLogger: { ...vite.createLogger("error"), warn, warnOnce: warn },
      build: {
        outDir: folder,
        emptyOutDir: false,
        // These two are for running without a page, and for the programs that keep the whole package.
        modulePreload: false,
        ...(!/hello/i.test(app) && { chunkSizeWarningLimit: 2000 }),
        rollupOptions: { input: join(project, app), output: { entryFileNames: "main.js" } }
      }
    })
    refuseWarnings(warnings)
  }
} satisfies Record<string, Bundler>

/**
 * The most that a hello-world may weigh, with all its chunks, against one on Effect's FetchHttpClient. Our own code is
 * about the same in each, so the ratio rises as Effect's share shrinks. The aim for all four is 1.3.
 */
const MAX_SIZE_RATIO = { 3: { esbuild: 1.35, vite: 1.55 }, 4: { esbuild: 1.7, vite: 2.05 } }[EFFECT]

/** Far from any node_modules. */
const inEmptyFolder = async <A>(use: (folder: string) => Promise<A>): Promise<A> => {
  const folder = mkdtempSync(join(tmpdir(), "effect-requests-bundle-"))
  try {
    return await use(folder)
  } finally {
    rmSync(folder, { recursive: true, force: true })
  }
}

const resultsOf = async (cwd: string, ...args: Array<string>): Promise<unknown> =>
  JSON.parse((await promisify(execFile)(process.execPath, args, { cwd, timeout: 60_000 })).stdout)

const sizeOf = (bundle: Bundler, project: string, app: string): Promise<number> =>
  inEmptyFolder(async (folder) => {
    await bundle(project, app, folder)
    const files = readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((file) => file.endsWith(".js"))
    return files.reduce((sum, file) => sum + statSync(join(folder, file)).size, 0)
  })

const checkSize = async (project: string, name: keyof typeof BUNDLERS): Promise<void> => {
  const ours = await sizeOf(BUNDLERS[name], project, "hello.ts")
  const theirs = await sizeOf(BUNDLERS[name], project, "effectHello.ts")
  const summary = `${name}: a hello-world is ${ours} bytes, ${(ours / theirs).toFixed(2)} times Effect's ${theirs}`
  if (ours > theirs * MAX_SIZE_RATIO[name]) throw new Error(`${summary}; the limit is ${MAX_SIZE_RATIO[name]}`)
  console.log(summary)
}

const md5 = (text: string): string => createHash("md5").update(text).digest("hex")

const WITHOUT_NODE = `
  for (const name of ["process", "Buffer", "global", "setImmediate", "clearImmediate"]) delete globalThis[name]
  await import("./main.js")`

const checkWithoutNode = (project: string, bundle: Bundler): Promise<void> =>
  inEmptyFolder(async (folder) => {
    await bundle(project, "withoutNode.ts", folder)
    writeFileSync(join(folder, "package.json"), '{ "type": "module" }')
    writeFileSync(join(folder, "start.js"), WITHOUT_NODE)
    deepStrictEqual(await resultsOf(folder, "start.js"), {
      hasRoot: true,
      gzip: "hello",
      latin1: "é",
      temporaryJar: "id=7",
      jar: "id=7",
      digest: md5(`${md5("user:r:secret")}:n:${md5("GET:/digest")}`),
      cached: ["first", "first"],
      stored: [0, 255],
      events: ["é"],
      sockets: "NodeTransport needs Node",
      download: "download needs Node"
    })
  })

const SHIFT_JIS = Buffer.of(0x93, 0xfa)

const servers = Effect.all([
  httpServer(({ url = "", headers }, response) => {
    if (url === "/login") return void response.writeHead(302, { Location: "/me", "Set-Cookie": "id=7" }).end()
    if (url === "/me") return void response.end(headers.cookie)
    response.writeHead(200, { "Content-Type": `text/plain; charset=${url.slice(1)}`, "Content-Encoding": "gzip" })
    response.end(gzipSync(url === "/latin1" ? Buffer.of(0xe9, 0x80) : SHIFT_JIS))
  }),
  h2cServer((stream) => {
    stream.respond()
    stream.end("over HTTP/2")
  }),
  ftpServer({ files: { "\xe9": "named in Latin-1", [SHIFT_JIS.toString("latin1")]: "named in Shift_JIS" } })
])

const checkOnNode = (project: string, format: "esm" | "cjs", urls: ReadonlyArray<string>): Promise<void> =>
  inEmptyFolder(async (folder) => {
    const file = format === "esm" ? "main.mjs" : "main.cjs"
    await withEsbuild(join(project, "onNode.ts"), join(folder, file), { platform: "node", format })
    deepStrictEqual(await resultsOf(folder, file, ...urls), {
      latin1: "é€",
      shiftJis: "日",
      cookie: "id=7",
      http2: "over HTTP/2",
      ftpLatin1: "named in Latin-1",
      ftpShiftJis: "named in Shift_JIS",
      listing: 2
    })
  })

const SUBPATHS = Object.keys(manifest.exports)
  .filter((subpath) => !/Smtp|json/.test(subpath))
  .map((subpath, index) => `import * as m${index} from "${manifest.name}${subpath.slice(1)}"\nconsole.log(m${index})\n`)
  .join("")

export const checkBundles = async (project: string): Promise<void> => {
  for (const app of readdirSync("test/package/apps")) copyFileSync(join("test/package/apps", app), join(project, app))
  copyFileSync(`test/package/v${EFFECT}/effectHello.ts`, join(project, "effectHello.ts"))
  writeFileSync(join(project, "subpaths.js"), SUBPATHS)
  const onNode = Effect.flatMap(servers, (started) => {
    const urls = started.map(({ url }) => url)
    return Effect.forEach(["esm", "cjs"] as const, (format) => Effect.promise(() => checkOnNode(project, format, urls)))
  })
  await Effect.runPromise(Effect.scoped(onNode))
  for (const name of ["esbuild", "vite"] as const) {
    await checkWithoutNode(project, BUNDLERS[name])
    await inEmptyFolder((folder) => BUNDLERS[name](project, "subpaths.js", folder))
    await checkSize(project, name)
  }
}
