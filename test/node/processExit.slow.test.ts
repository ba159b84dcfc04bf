import { describe, expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { runScript } from "../support/examples.js"
import { h2cServer } from "../support/servers/http2.js"
import { test } from "../support/transportTest.js"
import { echoPath } from "./http2/support.js"

describe("an HTTP/1.1 connection", () => {
  it.live("neither keeps a script alive when idle nor lets it end early", () =>
    Effect.map(runScript("test/support/scripts/idlePool.ts"), (output) => expect(output).toBe("ok\n".repeat(6) + "1\n"))
  )
})

describe("closing an HTTP/2 connection", () => {
  test("is not needed for a script to end, yet a request keeps it running", () =>
    Effect.gen(function* () {
      const { url, sockets } = yield* h2cServer((stream, headers) => setTimeout(() => echoPath(stream, headers), 20))
      expect(yield* runScript("test/node/http2/idleScript.ts", [url])).toBe("/0\n/1\n/2\n")
      expect(sockets).toHaveLength(1)
    }))
})
