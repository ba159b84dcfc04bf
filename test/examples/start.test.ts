import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { runExample } from "../support/examples.js"
import { it } from "../support/effect/it.js"
import { OK, rawServer } from "../support/servers/http.js"

it.live("the tour fetches, posts, streams and fakes", () =>
  Effect.map(runExample("start"), (output) =>
    expect(output).toMatch(/any name[^]*greeting=hello\+there[^]*streamed: three[^]*StatusError 404[^]*from memory/)
  )
)

it.scopedLive("given a URL, it fetches that", () =>
  Effect.gen(function* () {
    expect(yield* runExample("start", [(yield* rawServer(OK)).url])).toBe("200 OK\n\nok\n")
  })
)
