import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { runScript } from "../../support/examples.js"

it.live("endless replies are refused under a small heap, and an idle session lets the process end", () =>
  Effect.gen(function* () {
    const output = yield* runScript("test/node/ftp/endlessReplies.ts", [], ["--max-old-space-size=256"])
    const lines = output.trim().split("\n")
    expect(lines).toHaveLength(7)
    for (const line of lines.slice(0, 6)) expect(line).toMatch(/^HeadersTooLarge .*raise maxHeadersLength/)
    expect(lines[6]).toBe("idle")
  })
)
