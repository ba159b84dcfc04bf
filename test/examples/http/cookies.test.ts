import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { runExample } from "../../support/examples.js"

it.effect("the cookies example keeps a login in a file", () =>
  Effect.gen(function* () {
    const lines = (yield* runExample("http/cookies")).trimEnd().split("\n")
    expect(lines).toEqual([
      "after login: logged in, with session and theme",
      "from the file: logged in, with session and theme",
      "session cleared: anonymous, with theme"
    ])
  })
)
