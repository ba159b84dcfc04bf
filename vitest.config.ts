import { fileURLToPath } from "node:url"
import { defineConfig } from "vitest/config"

const source = (path: string): string => fileURLToPath(new URL(`./src/${path}`, import.meta.url))

export default defineConfig({
  resolve: {
    alias: { "effect-requests/Smtp": source("node/smtp/Smtp.ts"), "effect-requests": source("index.ts") }
  },
  test: {
    setupFiles: ["test/support/setup.ts"],
    testTimeout: 60_000,
    hookTimeout: 60_000,
    projects: [
      { extends: true, test: { name: "unit", include: ["test/**/*.test.ts"], exclude: ["test/interop/**"] } },
      { extends: true, test: { name: "interop", include: ["test/interop/**/*.test.ts"] } }
    ]
  }
})
