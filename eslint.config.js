import { readFileSync } from "node:fs"
import { URL } from "node:url"
import js from "@eslint/js"
import { defineConfig } from "eslint/config"
import tseslint from "typescript-eslint"

const { name } = JSON.parse(readFileSync(new URL("package.json", import.meta.url), "utf8"))

const mayImport = {
  protocol: [],
  effect: [],
  model: ["protocol", "effect"],
  client: ["model", "protocol", "effect"],
  features: ["client", "model", "protocol", "effect"],
  interceptors: ["model", "protocol", "effect"],
  node: ["model", "protocol", "effect"],
  fetch: ["model", "protocol", "effect"],
  testing: ["model", "protocol", "effect"]
}

const importRules = Object.entries(mayImport).map(([folder, allowed]) => {
  const others = Object.keys(mayImport).filter((other) => other !== folder && !allowed.includes(other))
  const patterns = [
    { regex: `^(\\.\\./)+(${others.join("|")})/`, message: `src/${folder} may import only: ${allowed.join(", ")}.` },
    { regex: "^(\\.\\./)+index\\.js$|^effect-requests", message: "Import the module, not the package root." },
    { regex: "^(effect|@effect/platform)$", message: "Import one module, such as effect/Effect: barrels load slowly." },
    { regex: "^@effect/platform-node", message: "@effect/platform-node is not a dependency of the package." }
  ]
  if (folder !== "effect") {
    patterns.push({ regex: "^@effect/|/v[34]/", message: "What differs between Effect 3 and 4 comes from src/effect." })
  }
  if (folder === "protocol") {
    patterns.push({ regex: "^@?effect|^node:(fs|tls|dns|http|http2)\\b", message: "No Effect and no I/O in protocol." })
  }
  return { files: [`src/${folder}/**`], rules: { "no-restricted-imports": ["error", { patterns }] } }
})

export default defineConfig(
  // What is written for Effect 4 is linted in .v4, where that is installed.
  { ignores: ["dist", ".bench", ".v4", ...(name.endsWith("-v4") ? [] : ["**/v4"])] },
  js.configs.recommended,
  {
    files: ["**/*.ts"],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      // Wire formats are full of control characters.
      "no-control-regex": "off",
      eqeqeq: "error",
      "@typescript-eslint/consistent-type-imports": ["error", { disallowTypeAnnotations: false }],
      "@typescript-eslint/explicit-module-boundary-types": "error",
      "@typescript-eslint/no-unused-vars": ["error", { argsIgnorePattern: "^_", ignoreRestSiblings: true }]
    }
  },
  importRules
)
