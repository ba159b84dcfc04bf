import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { runScript } from "../support/examples.js"

const naming = (setting: string): string => expect.stringContaining(setting) as string

it.live("whatever is endless is refused under a 256 MiB heap, with the setting named", () =>
  Effect.gen(function* () {
    const output = yield* runScript("test/support/scripts/endless.ts", [], ["--max-old-space-size=256"])
    expect(JSON.parse(output)).toEqual({
      header: naming("maxHeadersLength"),
      headers: naming("maxHeadersLength"),
      "blank lines": naming("maxHeadersLength"),
      interim: naming("maxHeadersLength"),
      "chunk line": naming("maxHeadersLength"),
      trailers: naming("maxHeadersLength"),
      body: naming("maxContentLength"),
      "chunked body": naming("maxContentLength"),
      "compressed body": naming("maxContentLength"),
      codings: naming("decompress(false)"),
      line: naming("maxLineLength"),
      "line, a character at a time": naming("maxLineLength"),
      "event line": naming("maxEventLength"),
      event: naming("maxEventLength"),
      "FTP line": naming("maxHeadersLength"),
      "FTP reply": naming("maxHeadersLength")
    })
  })
)
