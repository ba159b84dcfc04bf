import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { runExample } from "../../support/examples.js"

it.live("the TLS example is refused by default, and known with its certificate", () =>
  Effect.map(runExample("network/tls"), (output) => {
    expect(output).toMatch(/^by default: TLS .*tls\.ca\nwith tls: hello, billing\n$/)
  })
)
