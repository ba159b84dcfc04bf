import { readFileSync } from "node:fs"
import { fileURLToPath } from "node:url"
import { defineConfig } from "vitest/config"

const { name } = JSON.parse(readFileSync(new URL("package.json", import.meta.url), "utf8")) as { name: string }

const source = (path: string): string => fileURLToPath(new URL(`./src/${path}`, import.meta.url))

/** These start processes, cap the heap, move huge bodies or replace modules. */
const slow = ["test/examples/**/*.test.ts", "test/**/*.slow.test.ts"]
const interop = ["test/interop/**/*.test.ts"]

export default defineConfig({
  resolve: {
    alias: { [`${name}/Smtp`]: source("node/smtp/Smtp.ts"), [name]: source("index.ts") }
  },
  test: {
    setupFiles: ["test/support/setup.ts"],
    exclude: name.endsWith("-v4") ? [] : ["**/v4/**"],
    testTimeout: 60_000,
    hookTimeout: 60_000,
    // The default leaves one worker on two cores, though many tests only wait for a socket. On Effect 3 the scripts
    // set an equal minimum, since Vitest 3 may otherwise stop an idle worker twice, and fail the run for it.
    maxWorkers: 3,
    // Importing Effect again for each file would take longer than the tests do.
    isolate: false,
    projects: [
      { extends: true, test: { name: "unit", include: ["test/**/*.test.ts"], exclude: [...slow, ...interop] } },
      { extends: true, test: { name: "slow", include: slow, exclude: interop } },
      { extends: true, test: { name: "interop", include: interop } }
    ]
  }
})
