import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { FakeTransport, getContent } from "effect-requests"

it.effect("Content-Length holds beside a Transfer-Encoding that changes nothing, as on sockets", () => {
  const headers = { "Transfer-Encoding": "identity, identity", "Content-Length": "9" }
  const { layer } = FakeTransport.make({ "*": { headers, body: "short" } })
  return Effect.map(Effect.flip(Effect.provide(getContent("http://api.test"), layer)), (error) =>
    expect(error).toMatchObject({ reason: "Truncated" })
  )
})
