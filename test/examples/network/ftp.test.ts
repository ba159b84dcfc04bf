import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { runExample } from "../../support/examples.js"

it.live("the FTP example takes a file through its whole life", () =>
  Effect.gen(function* () {
    expect((yield* runExample("network/ftp")).trim().split("\n")).toEqual([
      "uploaded: 226 Done",
      "listed:   sales.csv, 18 bytes",
      "streamed: north,12",
      "streamed: south,30",
      "deleted:  the server answered 550 No such file",
      "system:   UNIX Type: L8"
    ])
  })
)
