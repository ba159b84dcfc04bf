import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { runExample } from "../../support/examples.js"

it.effect("the toCurl example prints a masked command and a whole one", () =>
  Effect.gen(function* () {
    const lines = (yield* runExample("http/toCurl")).trimEnd().split("\n")
    expect(lines[1]).toMatch(/^curl https:\S+ -H .Authorization: Bearer demo-token.*"passcode":"demo-passcode"/)
    expect(lines[0]).toBe(lines[1]?.replace(/demo-\w+/g, "<redacted>"))
  })
)
