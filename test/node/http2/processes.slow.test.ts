import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { runScript } from "../../support/examples.js"
import { h2cServer } from "../../support/servers/http2.js"
import { test } from "../../support/transportTest.js"
import { echoPath } from "./support.js"

test("every endless run of frames is refused under a 256 MiB heap", () =>
  Effect.gen(function* () {
    expect(JSON.parse(yield* runScript("test/node/http2/floodScript.ts", [], ["--max-old-space-size=256"]))).toEqual({
      CONTINUATION: "HeadersTooLarge",
      "empty CONTINUATION": "Protocol",
      "table resizes": "Protocol",
      "HPACK bomb": "HeadersTooLarge",
      interim: "HeadersTooLarge",
      PING: "Protocol",
      SETTINGS: "Protocol",
      WINDOW_UPDATE: "Protocol",
      "empty DATA": "Protocol",
      padding: "Protocol",
      body: "BodyTooLarge",
      "unread bytes": "reset"
    })
  }))

test("a request that waits for a reset stream's place keeps the process alive", () =>
  Effect.gen(function* () {
    const { url } = yield* h2cServer(
      (stream, headers) => (headers[":path"] === "/abandoned" ? stream.respond() : echoPath(stream, headers)),
      { settings: { maxConcurrentStreams: 1 } }
    )
    expect(yield* runScript("test/node/http2/waitingScript.ts", [url])).toBe("/next\n")
  }))
