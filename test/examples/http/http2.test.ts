import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { runExample } from "../../support/examples.js"

it.live("the HTTP/2 example shares one connection", () =>
  Effect.map(runExample("http/http2"), (output) => {
    expect(output).toBe("h2 item 98\nh2 item 99\n100 responses over 1 connection\n")
  })
)
