import js from "@eslint/js"
import { defineConfig } from "eslint/config"
import tseslint from "typescript-eslint"

const mayImport = {
  protocol: [],
  model: ["protocol"],
  client: ["model", "protocol"],
  features: ["client", "model", "protocol"],
  interceptors: ["model", "protocol"],
  node: ["model", "protocol"],
  testing: ["model", "protocol"]
}

const importRules = Object.entries(mayImport).map(([folder, allowed]) => {
  const others = Object.keys(mayImport).filter((other) => other !== folder && !allowed.includes(other))
  const patterns = [
    { regex: `^(\\.\\./)+(${others.join("|")})/`, message: `src/${folder} may import only: ${allowed.join(", ")}.` },
    { regex: "^(\\.\\./)+index\\.js$|^effect-requests", message: "Import the module, not the package root." },
    { regex: "^(effect|@effect/platform)$", message: "Import one module, such as effect/Effect: barrels load slowly." },
    { regex: "^@effect/platform-node", message: "@effect/platform-node is not a dependency of the package." }
  ]
  if (folder === "protocol") {
    patterns.push({ regex: "^@?effect|^node:(fs|tls|dns|http|http2)\\b", message: "No Effect and no I/O in protocol." })
  }
  return { files: [`src/${folder}/**`], rules: { "no-restricted-imports": ["error", { patterns }] } }
})

export default defineConfig(
  { ignores: ["dist", ".bench"] },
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
