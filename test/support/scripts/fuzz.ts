// npm run fuzz [-- RUNS [SEED]]: the property tests, for longer and from a new seed. A failure prints its seed.
import { spawnSync } from "node:child_process"

const [runs = "20000", seed = String(Date.now() % 2 ** 31)] = process.argv.slice(2)
console.log(`${runs} runs of each property, from seed ${seed}`)
const args = [
  "node_modules/vitest/vitest.mjs",
  "run",
  "--project",
  "unit",
  "--testTimeout",
  "1800000",
  ".property.test"
]
const env = { ...process.env, FUZZ_RUNS: runs, FUZZ_SEED: seed }
process.exitCode = spawnSync(process.execPath, args, { env, stdio: "inherit" }).status ?? 1
