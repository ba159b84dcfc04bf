import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { FakeTransport, getContent, postContent } from "effect-requests"

it.effect("an Effect of bytes is refused as content, since it is not a Stream", () =>
  Effect.gen(function* () {
    const fake = FakeTransport.make(() => ({}))
    const call = postContent("http://a.test/", getContent("http://a.test/") as never)
    const error = yield* Effect.flip(Effect.provide(call, fake.layer))
    expect(error).toMatchObject({
      reason: "InvalidRequest",
      message: expect.stringContaining("the content must be") as unknown
    })
    expect(fake.requests).toEqual([])
  })
)
