import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { runExample } from "../../support/examples.js"

it.live("the telemetry example has a span and a count for each hop", () =>
  Effect.map(runExample("policies/telemetry"), (output) => {
    const lines = output.trim().split("\n")
    const lastSpanId = lines[1]?.split(" ")[1]
    expect(lines).toEqual([
      expect.stringMatching(/^span: \w{16} GET http:\S+\/old\?key=<redacted> 302$/),
      expect.stringMatching(/^span: \w{16} GET http:\S+\/new 200$/),
      expect.stringMatching(`^the server saw: 00-\\w{32}-${lastSpanId}-01$`),
      "requests with status 302: 1",
      "requests with status 200: 1"
    ])
  })
)
