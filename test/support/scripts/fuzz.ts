// npm run fuzz [-- RUNS [SEED]]: the property tests, for longer and from new seeds. A failure prints its seed.
import { spawnSync } from "node:child_process"

/** A test that keeps its process busy for a minute is taken for hung by vitest, so the runs are made in rounds. */
const RUNS_IN_A_ROUND = 2500

const [runs = 20_000, firstSeed = Date.now() % 2 ** 30] = process.argv.slice(2).map(Number)
const args = ["node_modules/vitest/vitest.mjs", "run", "--project", "unit", "--reporter", "dot", ".property.test"]

for (let done = 0, seed = firstSeed; done < runs && !process.exitCode; done += RUNS_IN_A_ROUND, seed++) {
  const count = Math.min(RUNS_IN_A_ROUND, runs - done)
  console.log(`${count} runs of each property, from seed ${seed}`)
  const env = { ...process.env, FUZZ_RUNS: String(count), FUZZ_SEED: String(seed) }
  process.exitCode = spawnSync(process.execPath, args, { env, stdio: "inherit" }).status ?? 1
}
