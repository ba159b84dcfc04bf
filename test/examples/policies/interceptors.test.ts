import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { runExample } from "../../support/examples.js"

it.live("the interceptors example shows their order, their own errors and the log", () =>
  Effect.map(runExample("policies/interceptors"), (output) => {
    expect(output.trim().split("\n")).toEqual([
      expect.stringMatching(/^log: GET http:\S+\/old answered 200 in \d+ ms, after 1 redirect$/),
      "order: ambient, client, request, hop",
      "getContent: ambient",
      expect.stringMatching(/^log: DELETE http:\S+\/new failed after \d+ ms: .*ReadOnly$/),
      "refused: DELETE"
    ])
  })
)
