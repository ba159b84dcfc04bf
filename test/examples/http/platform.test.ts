import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { runExample } from "../../support/examples.js"

it.live("the platform example runs one HttpApiClient on sockets and on the fake", () =>
  Effect.gen(function* () {
    const output = yield* runExample("http/platform")
    expect(output).toBe("user 1: from a server\nuser 2: nobody\nuser 3: number 3 from memory\n")
  })
)
