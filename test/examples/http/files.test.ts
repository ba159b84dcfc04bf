import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { runExample } from "../../support/examples.js"

it.effect("the files example resumes, uploads and draws its bars", () =>
  Effect.gen(function* () {
    const printed = yield* runExample("http/files")
    expect(printed).toMatch(/download \[#+-+\] \d\.\d MB, [\d.]+ MB\/s/)
    expect(printed).toMatch(/download \[#{20}\] 4\.0 MB.*upload +\[#{20}\] 4\.0 MB/s)
    expect(printed).toContain("saved 4000000 bytes, after resuming with bytes=2000000-")
    expect(printed).toContain("the server's copy is identical")
  })
)
