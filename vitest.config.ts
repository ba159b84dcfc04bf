import { fileURLToPath } from "node:url"
import { defineConfig } from "vitest/config"

const source = (path: string): string => fileURLToPath(new URL(`./src/${path}`, import.meta.url))

/** These start processes, cap the heap, move huge bodies or replace modules. */
const slow = ["test/examples/**/*.test.ts", "test/**/*.slow.test.ts"]
const interop = ["test/interop/**/*.test.ts"]

export default defineConfig({
  resolve: {
    alias: { "effect-requests/Smtp": source("node/smtp/Smtp.ts"), "effect-requests": source("index.ts") }
  },
  test: {
    setupFiles: ["test/support/setup.ts"],
    testTimeout: 60_000,
    hookTimeout: 60_000,
    // The default leaves one worker on two cores, though many tests only wait for a socket.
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
