import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { runExample } from "../../support/examples.js"

it.effect("the mail example sends, and shows each kind of refusal", () =>
  Effect.gen(function* () {
    expect((yield* runExample("network/mail")).trimEnd().split("\n")).toEqual([
      "received: Subject: Nightly report",
      "accepted: team@example.org",
      "refused:  typo@example.org 550 No such user",
      "caught:   recipients 550",
      "caught:   ConnectError Tls"
    ])
  })
)
