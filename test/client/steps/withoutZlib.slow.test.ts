import { gzipSync } from "node:zlib"
import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { Client, FakeTransport, Request, Response } from "effect-requests"
import { vi } from "vitest"
import { cassetteOver } from "../../support/cassettes.js"
import { it } from "../../support/effect/it.js"

vi.mock("../../../src/protocol/http/zlibCodings.js", () => import("../../../src/protocol/http/zlibCodings.browser.js"))

const get = Request.get("http://h.test/")
const gzipped = (body: Uint8Array | string) => ({ headers: { "Content-Encoding": "gzip" }, body: gzipSync(body) })

it.effect("asks only for the codings that every runtime can undo, and undoes them", () => {
  const fake = FakeTransport.make(({ headers }) => gzipped(headers.get("accept-encoding") ?? ""))
  return Effect.map(Effect.provide(Client.send(get), fake.layer), (response) =>
    expect(Response.text(response)).toBe("gzip, deflate")
  )
})

it.effect("holds the decompressed body to the limit", () => {
  const fake = FakeTransport.make(() => gzipped(new Uint8Array(1_000_000)))
  const error = Effect.flip(Effect.provide(Client.send(Request.maxContentLength(get, 10_000)), fake.layer))
  return Effect.map(error, (found) => expect(found).toMatchObject({ reason: "BodyTooLarge" }))
})

it.scoped("records no compressed body, since it could not be searched for secrets", () =>
  Effect.gen(function* () {
    const cassette = yield* cassetteOver({ "GET /": gzipped("answer"), "POST /": { body: "plain" } })
    const post = Request.post("http://h.test/").pipe(
      Request.bodyBytes(gzipSync("question")),
      Request.setHeaders({ "Content-Encoding": "gzip" })
    )
    for (const request of [get, post]) {
      const error = yield* cassette.record(Effect.flip(Client.send(request)))
      expect(error.message).toContain("a cassette needs node:zlib")
    }
  })
)
