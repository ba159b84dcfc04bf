import { readFileSync } from "node:fs"
import { builtinModules } from "node:module"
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

/** The codecs that only Node's drivers import. Like src/node, they may use Node. */
const nodeCodecs = ["http1/", "http2/", "tls/", "url/noProxy"]
const nodeOnly = [
  "src/node/**",
  ...nodeCodecs.map((path) => `src/protocol/${path}${path.endsWith("/") ? "**" : ".ts"}`)
]

const NOT_PORTABLE = "Only src/node may need Node. See protocol/bytes.ts and protocol/runtime."
const NODE_GLOBALS = ["Buffer", "process", "setImmediate", "clearImmediate", "global", "require", "__dirname"]

const portablePatterns = [
  { regex: `^node:|^(${builtinModules.join("|")})$`, allowTypeImports: true, message: NOT_PORTABLE },
  { regex: `^\\.\\.?/(.*/)?(${nodeCodecs.join("|")}|noProxy)`, allowTypeImports: true, message: NOT_PORTABLE }
]

const portableGlobals = {
  files: ["src/**/*.ts"],
  ignores: nodeOnly,
  rules: {
    "no-restricted-globals": [
      "error",
      { globals: NODE_GLOBALS.map((name) => ({ name, message: NOT_PORTABLE })), checkGlobalObject: true }
    ],
    "no-restricted-syntax": [
      "error",
      { selector: "ImportExpression[source.value=/^node:/]", message: NOT_PORTABLE },
      { selector: "MetaProperty[meta.name='import']", message: "A CommonJS bundle has no import.meta." }
    ]
  }
}

const importRules = Object.entries(mayImport).flatMap(([folder, allowed]) => {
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
  const files = [`src/${folder}/**`]
  return [
    { files, rules: { "no-restricted-imports": ["error", { patterns }] } },
    {
      files,
      ignores: nodeOnly,
      rules: { "no-restricted-imports": ["error", { patterns: [...patterns, ...portablePatterns] }] }
    }
  ]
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
  { files: ["**/*.cjs"], languageOptions: { sourceType: "commonjs" } },
  importRules,
  portableGlobals
)
