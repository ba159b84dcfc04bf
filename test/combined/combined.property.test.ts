import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { CookieJar } from "effect-requests"
import * as FastCheck from "fast-check"
import { runs } from "../support/property.js"
import { events } from "./coverage.js"
import { breachesOf } from "./invariants.js"
import { plans } from "./plan.js"
import { runPlan } from "./run.js"

/** A TestClock idles for a few milliseconds at each timer, so the runs go side by side. */
const LANES = 8

const { seed = 0, numRuns = 200 } = runs
/** A run makes dozens of requests, so there are a third as many as for other properties. */
const RUNS_IN_A_LANE = Math.ceil(numRuns / 3 / LANES)

it(
  "any mix of features keeps users apart, bytes whole, POSTs single, deadlines firm and nothing open",
  async () => {
    // The first jar loads a library, which a TestClock would not wait for.
    await Effect.runPromise(CookieJar.make())
    const reached = new Set<string>()
    const property = FastCheck.asyncProperty(plans, async (plan) => {
      const run = await Effect.runPromise(runPlan(plan))
      for (const [name, happened] of Object.entries(events)) if (happened(run)) reached.add(name)
      const breaches = breachesOf(run)
      expect(breaches, breaches.join("\n")).toEqual([])
    })
    const lane = (at: number) => ({ seed: seed * LANES + at, numRuns: RUNS_IN_A_LANE })
    await Promise.all(Array.from({ length: LANES }, (_, at) => FastCheck.assert(property, lane(at))))
    expect(Object.keys(events).filter((name) => !reached.has(name))).toEqual([])
  },
  Math.max(60_000, 300 * numRuns)
)
