import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { runScript } from "../../support/examples.js"

it.live("under a 256 MiB heap, endless replies are refused and a 150 MB attachment is sent", () =>
  Effect.gen(function* () {
    const output = yield* runScript("test/node/smtp/cappedHeap.ts", [], ["--max-old-space-size=256"])
    const lines = output.trim().split("\n")
    expect(lines).toHaveLength(9)
    for (const line of lines.slice(0, 8)) expect(line).toMatch(/^HeadersTooLarge .*maxHeadersLength/)
    // Base64 takes four bytes for three, and its line ends come on top.
    expect(Number(/^250 queued: (\d+)$/.exec(lines[8] ?? "")?.[1])).toBeGreaterThan(200_000_000)
  })
)
