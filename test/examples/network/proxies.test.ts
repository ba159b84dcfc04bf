import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { runExample } from "../../support/examples.js"

it.live("the proxy example follows the setting and the environment", () =>
  Effect.map(runExample("network/proxies"), (output) => {
    expect(output.trim().split("\n")).toEqual([
      "by setting: 200 the proxy was asked for http://example.test/news",
      "no password: 407 who?",
      "by http_proxy: 200 the proxy was asked for http://example.test/news",
      "by no_proxy: 200 reached directly"
    ])
  })
)
