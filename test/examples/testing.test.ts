import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { runExample } from "../support/examples.js"

it.live("the testing example uses the fake, faults and a cassette", () =>
  Effect.gen(function* () {
    const output = yield* runExample("testing")
    expect(output).toContain("fake: hello after 3 requests\n")
    expect(Number(/faults: 20 greetings took (\d+) requests/.exec(output)?.[1])).toBeGreaterThan(20)
    expect(output).toContain("cassette: hello, <redacted>\n")
    expect(output).not.toContain("real-token")
  })
)
